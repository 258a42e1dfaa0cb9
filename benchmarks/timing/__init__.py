"""Times whole commands and fits, and other packages on the same data."""
