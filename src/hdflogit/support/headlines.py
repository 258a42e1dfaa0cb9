"""The names in robustness.csv, beside those of the claims about change."""

MAIN = "main"  # the variant that is the study itself
LEADS = {"gpdh": "lead over GPDH", "cml": "lead over CML"}  # HDF's, by the rival's label
HDF_CORRELATION = "HDF correlation"
