"""Turns a text file of any encoding into UTF-8, with one kind of line end."""

import codecs
import io
import logging
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

# A table has too few words to tell code pages apart. With more of them to choose from, a lone £
# is taken for Polish, and café for Russian.
_CANDIDATES = (
    "ascii",
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
)
_BLOCK = 1 << 16


def encoding_of(sample: bytes) -> str:
    """Python's name for the encoding of these bytes, or an empty string if they are not text."""
    # Imported late, so that a fit of a Parquet file or a DataFrame does not wait for it.
    import chardet

    found = chardet.detect(sample, include_encodings=_CANDIDATES, compat_names=False)
    return "utf-8" if found["encoding"] == "ascii" else found["encoding"] or ""


def as_utf8(path: Path, name: Path, scratch: Path, given: str | None) -> tuple[Path, str]:
    """The file, or a copy in `scratch` if it needs converting, and the encoding that it has."""
    if not (encoding := given or encoding_of(_telling_part(path))):
        raise not_text(name)
    if not given and not encoding.startswith("utf"):
        message = "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, set %s."
        logging.getLogger(__name__).warning(message, name, setting("format.encoding"))
    if encoding.startswith("utf-8") and _has_one_line_end(path, name, encoding):
        return path, encoding
    with (scratch / "utf8").open("w", encoding="utf-8", newline="") as copy:
        copy.writelines(_decoded(path, name, encoding, _decoder(encoding)))
    return scratch / "utf8", encoding


def not_text(name: Path) -> InputError:
    return InputError(
        f"{name} holds NUL or control bytes, so it is not text. Give CSV, TSV, Parquet, Excel, "
        "Stata, SPSS or an R data file."
    )


def _telling_part(path: Path) -> bytes:
    """The bytes up to the end of the first line with an accent, which may come after gigabytes.

    A later line in another encoding is then refused, where it would have garbled the rest.
    """
    with path.open("rb") as file:
        for block in iter(partial(file.read, _BLOCK), b""):
            if not block.isascii():
                part = re.match(rb"[\0-\x7f]*[^\r\n]*", block + file.read(_BLOCK))
                assert part
                return part[0]
        file.seek(0)
        return file.read(_BLOCK)


def _has_one_line_end(path: Path, name: Path, encoding: str) -> bool:
    """DuckDB cannot read files that were joined from Windows and Unix ones."""
    decoder = _decoder(encoding)
    for _ in _decoded(path, name, encoding, decoder):
        pass
    return not isinstance(decoder.newlines, tuple)


def _decoder(encoding: str) -> io.IncrementalNewlineDecoder:
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)


def _decoded(
    path: Path, name: Path, encoding: str, decoder: io.IncrementalNewlineDecoder
) -> Iterator[str]:
    line = 1
    try:
        with path.open("rb") as file:
            for block in iter(partial(file.read, _BLOCK), b""):
                yield (text := decoder.decode(block))
                line += text.count("\n")
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"{name}, line {line:,} is not {encoding} text. Correct that line, save the file as "
            f"UTF-8, or name its encoding with {setting('format.encoding')}."
        ) from None
