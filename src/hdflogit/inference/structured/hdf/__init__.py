"""HDF with any kinds of factor, and CML, which has none."""
