"""The signs that an id has lost digits, by which several ids may have become one."""

# From these on, a float cannot hold every whole number.
FLOAT32_LIMIT, FLOAT64_LIMIT = 2**24, 2**53
# A spreadsheet shows 1.2E+11, and Python, R and DuckDB write 1.2e+18 or 9100000000000000.0.
# R's 1e+05 is exact.
ROUNDED_TEXT = (
    r"-?(?:\d(?:[.,]\d+)?(?:E\+\d+|e\+(?:1[5-9]|[2-9]\d|\d{3}))|(?:9\d{15}|[1-9]\d{16,})\.0)"
)
