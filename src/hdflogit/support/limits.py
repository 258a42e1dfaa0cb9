"""Sizes past which input is refused. Each is far above real use, and most often means a mix-up."""

MOST_BRANDS = 500  # in one category
MOST_COEFFICIENTS = 2_000  # a covariance matrix holds their square, at every draw
MOST_PERIODS = 2_000  # a Gaussian process takes their cube in time
MOST_LEVELS = 50  # of a column of text
MOST_DRIVERS = 20
MOST_AHEAD = 200  # periods past the last one that was fitted

GIGABYTE = 10**9
MOST_TABLE_BYTES = 8 * GIGABYTE  # of a compressed table or a workbook, once unpacked
MOST_ARCHIVE_BYTES = 2_000 * GIGABYTE  # of the files needed from a delivery's archives
# Tables shrink to a fiftieth at best. A small file may exceed this ratio harmlessly.
MOST_EXPANSION, SMALL_BYTES = 300, 100_000_000
