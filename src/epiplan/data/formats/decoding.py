"""A table's text: Unicode where it is, a legacy code page where that is safe, and no other kind of file."""

import re
from contextlib import suppress

from epiplan.data.options import setting
from epiplan.data.remarks import Remarks, quote
from epiplan.system.errors import InputError
from epiplan.system.text import Undecodable, decoded

_OTHER_FORMATS = (
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "neither gzip nor zip. Unpack it first"),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive. Unpack it first"),
    (rb"PK\x05\x06", "an archive with no file in it. Check that it is the right file"),
    (b"%PDF", "a PDF. Look for the publisher's CSV or xlsx download"),
    (b"PAR1", "a Parquet file. Export it as CSV"),
)
_NOT_A_TABLE = re.compile(r"\s*<(!doctype|html|\?xml|table)", re.IGNORECASE)
_ESCAPED = re.compile("[\udc80-\udcff]+")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def decode(raw: bytes, encoding: str | None, remarks: Remarks) -> str:
    """The text of a file, without byte-order marks and the control characters that old exports pad with."""
    for mark, kind in _OTHER_FORMATS:
        if re.match(mark, raw):
            raise InputError(f"is {kind}.")
    try:
        text = decoded(raw, encoding)
    except Undecodable as error:
        if encoding or error.encoding != "utf-8":
            remedy = remarks.remedy(f"Save the file as UTF-8, or set {setting('encoding')}.")
            raise InputError(f"is not {error.encoding} text. {remedy}", error.place) from None
        _refuse_binary(raw[:4096].decode("latin-1"))
        text = _legacy(raw, remarks)
    _refuse_binary(text[:4096])
    for padding in "\ufeff\0\x1a\x1f":
        text = text.replace(padding, "")
    if _NOT_A_TABLE.match(text[:4096]):
        raise InputError("is a web page or XML, not a table. Download or export it as CSV.")
    return text


def _refuse_binary(head: str) -> None:
    if len(re.findall("[\x01-\x08\x0e-\x19]", head)) * 50 > len(head):
        raise InputError("is not a text file or a workbook. Export the table as CSV.")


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
        remedy = remarks.remedy(f"Set {setting('encoding')}.")
        message = f"is not UTF-8, and does not say which code page it uses.{hint} {remedy}"
        raise InputError(message, f"line {line}")
    remedy = f"If that is misspelt, set {setting('encoding', 'cp1250')} or whichever code page it uses."
    remarks.warn(
        f"The text is not UTF-8, so it was read as Western European (cp1252): line {line} has "
        f"{quote(cell.translate(_WESTERN))}. {remarks.remedy(remedy)}"
    )
    return _ESCAPED.sub(lambda run: run[0].translate(_WESTERN), text)
