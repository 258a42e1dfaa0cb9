"""SQL that reads the ids of households, trips, stores and products, however they were saved."""

from hdflogit.formats.cells import MISSING
from hdflogit.formats.scan import literal

_PADDING = " \t\r\n\u00a0\ufeff\u200b"
_WIDE_DIGITS = "".join(map(chr, range(0xFF10, 0xFF1A)))  # as East Asian keyboards type them
# What databases, pandas, pivot tables and tills write where there is no id.
_NO_ID = (*MISSING, "\\n", "<na>", "(null)", "(blank)", "unknown", "anonymous", "guest")


def text_of(cell: str) -> str:
    """The cell's text without padding, in which a whole number that was saved as 7.0 is 7."""
    text = f"nfc_normalize(trim(coalesce({cell}::VARCHAR, ''), {literal(_PADDING)}))"
    text = f"translate({text}, {literal(_WIDE_DIGITS)}, '0123456789')"
    tidy = f"regexp_replace({text}, '^(-?\\d+)\\.0$', '\\1')"
    # Most cells are plain, and that is many times quicker to see than to tidy them.
    return f"if(regexp_full_match({cell}::VARCHAR, '[\\w-]+'), {cell}::VARCHAR, {tidy})"


def id_of(cell: str) -> str:
    """The same, but NULL where the cell is blank, or holds a word such as NULL or NA."""
    no_id = ", ".join(map(literal, _NO_ID))
    return f"if(lower({text_of(cell)}) IN ({no_id}), NULL, {text_of(cell)})"


def loosely(text: str) -> str:
    """Equal for ids that differ only in letter case, spacing, or the zeros before a number."""
    spaced = f"regexp_replace(lower({text}), '[\\s\\pZ]+', ' ', 'g')"
    return f"regexp_replace({spaced}, '^0+(\\d+)$', '\\1')"
