"""From a file's bytes to its text."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from epiplan.data.options import setting
from epiplan.data.remarks import Remarks, quote
from epiplan.system.errors import InputError

MAX_FILE_BYTES = 512 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "an xls or password-protected workbook. Save it as plain xlsx or CSV"),
    (b"\x1f\x8b", "compressed. Unpack it first"),
    (b"%PDF", "a PDF. Look for the publisher's CSV or xlsx download"),
    (b"PAR1", "a Parquet file. Export it as CSV"),
)
_NOT_A_TABLE = re.compile(r'\s*(<(!doctype|html|\?xml|table)|\[?\s*\{\s*"|\[\s*\[)', re.IGNORECASE)
_ESCAPED = re.compile("[\udc80-\udcff]+")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    """A file's content, refused unread if it is over the size limit."""
    try:
        if path.stat().st_size <= MAX_FILE_BYTES:
            with path.open("rb") as stream:
                raw = stream.read(MAX_FILE_BYTES + 1)
            if len(raw) <= MAX_FILE_BYTES:
                return raw
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    limit = MAX_FILE_BYTES // 2**20
    raise InputError(f"is larger than the limit of {limit} MB. Keep only the rows and columns that you need.")


def decode(raw: bytes, encoding: str | None, remarks: Remarks) -> str:
    """The text of a file, without byte-order marks and the control characters that old exports pad with."""
    for mark, kind in _OTHER_FORMATS:
        if raw.startswith(mark):
            raise InputError(f"is {kind}.")
    name = encoding or _unicode_form(raw)
    try:
        text = raw.decode(name)
    except UnicodeError as error:
        if encoding or name != "utf-8":
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            message = f"is not {name} text. Save the file as UTF-8, or set {setting('encoding')}."
            raise InputError(message, f"line {line}") from None
        _refuse_binary(raw[:4096].decode("latin-1"))
        text = _legacy(raw, remarks)
    _refuse_binary(text[:4096])
    for padding in "\ufeff\0\x1a\x1f":
        text = text.replace(padding, "")
    if _NOT_A_TABLE.match(text[:4096]):
        raise InputError("is a web page, XML or JSON, not a table. Download or export it as CSV.")
    return text


def _unicode_form(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # UTF-16 without a mark shows itself by the zero half of each ASCII character.
    head = raw[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) * 5 <= len(head):
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"


def _refuse_binary(head: str) -> None:
    if len(re.findall("[\x01-\x08\x0e-\x19]", head)) * 50 > len(head):
        raise InputError("is not a text file or an xlsx workbook. Export the table as CSV.")


def _legacy(raw: bytes, remarks: Remarks) -> str:
    """Read stray bytes as Western European, unless they come in runs, as other scripts' letters do."""
    text = raw.decode("utf-8", "surrogateescape")
    first = _ESCAPED.search(text)
    assert first is not None
    line = text.count("\n", 0, first.start()) + 1
    around = text[max(0, first.start() - 20) : first.start() + 20_000]
    cell = next(part for part in re.split('[\r\n\t,;"]', around) if _ESCAPED.search(part))[:60]
    sample = around.encode("utf-8", "surrogateescape")
    high = len(re.findall(rb"[\x80-\xff]", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x81-\x9f][@-~]){2,}", sample)))
    mostly_utf8 = sum(map(len, _ESCAPED.findall(around))) * 5 < high
    if in_runs * 2 > high and not mostly_utf8:
        readings = []
        for page in ("cp1251", "cp1253", "cp932", "gbk", "cp949"):
            with suppress(UnicodeError):
                readings.append(f"{quote(cell.encode('utf-8', 'surrogateescape').decode(page))} in {page}")
        hint = f" It reads {', '.join(readings)}." if readings else ""
        message = f"is not UTF-8, and does not say which code page it uses.{hint} Set {setting('encoding')}."
        raise InputError(message, f"line {line}")
    remarks.warn(
        f"The text is not UTF-8, so it was read as Western European (cp1252): line {line} has "
        f"{quote(cell.translate(_WESTERN))}. If that is misspelt, set {setting('encoding', 'cp1250')} "
        "or whichever code page it uses."
    )
    return _ESCAPED.sub(lambda run: run[0].translate(_WESTERN), text)
