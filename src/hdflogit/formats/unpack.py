"""Unpacks compressed files and archives, within limits, and never beside the original."""

import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hdflogit.support import limits
from hdflogit.support.errors import InputError

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_CHUNK = 1 << 22


def head(path: Path, size: int = 16) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def unpacked(path: Path, scratch: Path) -> Path:
    """The file itself, or its content in `scratch` if it is compressed. A workbook stays packed."""
    start, target = head(path), scratch / "unpacked"
    try:
        if start.startswith(ZIP):
            return _from_zip(path, target)
        for signature, open_stream in _STREAMS.items():
            if start.startswith(signature):
                with open_stream(path) as stream:
                    return _copy(stream, target, path)
    except (*_DAMAGE, RuntimeError) as error:  # zipfile raises the last for a password
        raise damaged(path, error) from None
    return path


def _from_zip(path: Path, target: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        _check_size(sum(member.file_size for member in members), path, limits.MOST_TABLE_BYTES)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return path
        if len(members) != 1:
            raise InputError(f"{path} holds {len(members)} files. Unpack it, and name the table.")
        with archive.open(members[0]) as stream:
            return _copy(stream, target, path)


def _copy(stream: IO[bytes], target: Path, origin: Path) -> Path:
    with target.open("wb") as out:
        while chunk := stream.read(_CHUNK):
            out.write(chunk)
            _check_size(out.tell(), origin, limits.MOST_TABLE_BYTES)
    return target


def extract(
    archive: Path, wanted: Callable[[PurePosixPath], bool], folder: Path
) -> dict[Path, str]:
    """Writes the regular files that are wanted. Returns each one's name in the archive."""
    found, total = {}, 0
    try:
        with tarfile.open(archive, "r|*") as members:
            for member in members:
                _check_size(member.offset_data + member.size, archive, None)
                parts = PurePosixPath(member.name).parts
                if not member.isfile() or not wanted(PurePosixPath(member.name)):
                    continue
                total += member.size
                _check_size(total, archive, limits.MOST_ARCHIVE_BYTES)
                # Only plain names are kept, so no member can lead out of the folder.
                target = folder.joinpath(*(p for p in parts if re.fullmatch(r"\w[\w .&,'-]*", p)))
                target.parent.mkdir(parents=True, exist_ok=True)
                if member.size > shutil.disk_usage(folder).free:
                    raise InputError(
                        f"{archive}: no room for {member.name} in {folder}. Free some."
                    )
                stream = members.extractfile(member)
                assert stream is not None
                with target.open("wb") as out:
                    shutil.copyfileobj(stream, out, _CHUNK)
                found[target] = member.name
    except _DAMAGE as error:
        raise damaged(archive, error) from None
    return found


def _check_size(size: int, packed: Path, most: int | None) -> None:
    if most and size > most:
        limit = f"{most / limits.GIGABYTE:,.0f} GB"
    elif size > max(limits.SMALL_BYTES, limits.MOST_EXPANSION * packed.stat().st_size):
        limit = f"{limits.MOST_EXPANSION} times its own size"
    else:
        return
    raise InputError(
        f"{packed} unpacks to more than the limit of {limit}. If it is what you expect, unpack it "
        "yourself and give that path."
    )


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is truncated or damaged ({error}). Copy it again.")
