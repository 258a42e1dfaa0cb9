"""The analyst's report."""
