"""Unpacking gzip and zip, in memory and within a limit."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from epiplan.data.formats.choosing import named, only
from epiplan.data.remarks import quote
from epiplan.data.source import Source
from epiplan.system.errors import InputError

MAX_UNPACKED_BYTES = 512 * 2**20
ZIP_MARK = b"PK\x03\x04"

_GZIP_MARK = b"\x1f\x8b"
_MOST_LAYERS = 2  # As in a zip of gzipped tables.
_ENCRYPTED = 0x1  # A bit of a zip entry's flags.
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "content.xml"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".json", ".jsonl", ".ndjson", ".xlsx", ".xls", ".ods", ".gz"}
_ABOUT = re.compile(r"read ?_?me|licen[cs]e|meta_?data|datapackage|dictionary|codebook", re.IGNORECASE)
_DAMAGED = "is not a readable xlsx or ods workbook, zip or gzip file. It may be cut short: download it again."


def unpacked(raw: bytes, source: Source) -> bytes:
    """The table that a compressed file holds. A workbook, like any other file, is given back as it is."""
    for _ in range(_MOST_LAYERS + 1):
        if raw.startswith(_GZIP_MARK):
            raw = _gunzipped(raw)
        elif raw.startswith(ZIP_MARK):
            with _reporting_damage(), zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if not _WORKBOOK_PARTS.isdisjoint(map(str.lower, archive.namelist())):
                    _check_size(sum(part.file_size for part in archive.infolist()))
                    return raw
                raw = _member(archive, source)
        else:
            return raw
    raise InputError("has archives within archives. Unpack it first.")


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError):
        raise InputError(_DAMAGED) from None


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB. "
            "Keep only the rows and columns that you need."
        )


def _gunzipped(raw: bytes) -> bytes:
    with _reporting_damage(), gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
        content = stream.read(MAX_UNPACKED_BYTES + 1)
    _check_size(len(content))
    return content


def _member(archive: zipfile.ZipFile, source: Source) -> bytes:
    entries = {
        PurePosixPath(entry.filename): entry
        for entry in archive.infolist()
        if not entry.is_dir() and not re.search(r"(^|/)(__MACOSX/|\.[^/]+$)", entry.filename)
    }
    if not entries:
        raise InputError("is an archive with no file in it. Check that it is the right file.")
    if (wanted := source.options.member) is not None:
        alike = [str(path) for path in entries if path.name == wanted]
        name = alike[0] if len(alike) == 1 else named(list(map(str, entries)), wanted, "file")
    else:
        tables = [path for path in entries if not _ABOUT.search(path.name)] or list(entries)
        tables = [path for path in tables if path.suffix.lower() in _TABLE_SUFFIXES] or tables
        name = only(list(map(str, tables)), len(entries), "file", "member", source.remarks)
    entry = entries[PurePosixPath(name)]
    if entry.flag_bits & _ENCRYPTED:
        raise InputError(f"has {quote(name)} under a password. Unpack it first.")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"has {quote(name)} compressed by a method other than deflate. Unpack it first.")
    _check_size(entry.file_size)
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)
