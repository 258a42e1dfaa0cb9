"""Finds the files of a NielsenIQ delivery, unpacked or still in its archives."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from hdflogit.formats import scan, unpack
from hdflogit.sources.reading import Reading
from hdflogit.sources.tree import copies, has_rows, walk
from hdflogit.support.errors import InputError

FIRST_NEW_YEAR = 2021  # in which the names, the product tables and the movement files changed
_PLAIN = bytes.maketrans(bytes(range(0x80, 0xA0)), b"?" * 17 + b"''" + b"?" * 13)
_YEAR_FOLDER = r"20\d\d(?:_\D.*)?"  # such as 2023_File_Select_Supercategory_MovementData
_CHUNK = 1 << 22
_ARCHIVES = (".tgz", ".tar.gz", ".tar")


class File(NamedTuple):
    content: Path
    name: Path  # for messages; inside its archive, if it came from one
    stem: str  # in lower case, without the year
    year: int | None
    is_copy: bool = False

    def scan(self, scratch: Path) -> scan.Scan:
        has_text = self.stem.startswith("product") or self.stem == "purchase"
        content = scan.single_byte(self.content, scratch)
        return scan.tab_separated(_latin1(content, scratch) if has_text else content, self.name)


def _latin1(path: Path, scratch: Path) -> Path:
    """The file, or a copy without Windows' additions to Latin-1, which DuckDB refuses."""
    with path.open("rb") as file:
        if not any(
            chunk.translate(_PLAIN) != chunk for chunk in iter(lambda: file.read(_CHUNK), b"")
        ):
            return path
        file.seek(0)
        with (scratch / "latin1.tsv").open("wb") as copy:
            copy.writelines(
                chunk.translate(_PLAIN) for chunk in iter(lambda: file.read(_CHUNK), b"")
            )
    return scratch / "latin1.tsv"


def matching(found: Sequence[File], stem: str, year: int) -> list[File]:
    return [file for file in found if file.year == year and re.fullmatch(stem, file.stem)]


class Delivery:
    def __init__(self, root: Path, reading: Reading) -> None:
        self.root, self._reading = root, reading
        self._files = [root] if root.is_file() else walk(root)

    def find(self, stems: Sequence[str]) -> list[File]:
        """The files whose names match these patterns. Archives supply those not unpacked."""
        pattern = re.compile(rf"({'|'.join(stems)})(?:_(\d{{4}}))?\.tsv", re.IGNORECASE)

        def stem_and_year(name: PurePath) -> tuple[str, int | None]:
            match = pattern.fullmatch(name.name)
            assert match is not None
            folders = [part[:4] for part in name.parts[:-1] if re.fullmatch(_YEAR_FOLDER, part)]
            year = match[2] or (folders[-1] if folders else None)
            return match[1].lower(), int(year) if year else None

        def is_new(name: PurePath) -> bool:
            """The panel and the store data each have tables of products, under the same names."""
            known = pattern.fullmatch(name.name) and stem_and_year(name)
            return bool(known and (known not in unpacked or known[0].startswith("product")))

        names = {path: path for path in self._files if pattern.fullmatch(path.name)}
        unpacked = set(map(stem_and_year, names))
        for index, archive in enumerate(p for p in self._files if p.name.endswith(_ARCHIVES)):
            members = unpack.extract(archive, is_new, self._reading.scratch / str(index))
            names |= {path: archive / member.lstrip("/") for path, member in members.items()}
        return [File(path, name, *stem_and_year(name)) for path, name in names.items()]

    def of_year(self, found: Sequence[File], stem: str, year: int, called: str = "") -> list[File]:
        """That file, and then any copies of it."""
        if not (of_stem := matching(found, stem, year)):
            raise InputError(
                f"{self.root} lacks {year}: it has no file '{called or stem.replace('s?', '(s)')}' "
                "(.tsv) of that year. Add it, or narrow `years` in the config."
            )
        if not has_rows(of_stem[0].content):
            raise InputError(f"{of_stem[0].name} has no rows. It may be truncated; copy it again.")
        repeated = copies([(stem, file.content) for file in of_stem])
        return [file._replace(is_copy=file.content in repeated) for file in of_stem]
