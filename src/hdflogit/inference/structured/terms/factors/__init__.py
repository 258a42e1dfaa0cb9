"""HDF's factors, of any kinds."""
