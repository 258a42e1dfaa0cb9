"""The settings that say how a file was saved."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from hdflogit.support.settings import Settings


class FileFormat(Settings):
    """What a file does not say about itself. Whatever is unset is detected."""

    encoding: str | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    header_row: int | None = Field(default=None, ge=1)
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            codecs.decode(b"", name or "utf-8")
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"'{name}' is unknown; try one such as cp1252 or utf-8") from None
        return name
