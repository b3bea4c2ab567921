"""Writing files without losing any."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from epiplan.system.errors import InputError

CLOSE_IT = "If it is open in another program, such as Excel, close it there and try again"
_PAUSE_SECONDS = (0.05, 0.15, 0.3)


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would replace a file in use."""
    taken = dict.fromkeys(inputs, "an input")
    for path in outputs:
        for other, role in taken.items():
            if "\0" in str(other):
                continue
            both_exist = path.exists() and os.path.exists(other)
            if path.resolve() == other.resolve() or (both_exist and path.samefile(other)):
                raise InputError(f"is also {role}. Choose another name.", file=str(path))
        if path.exists() and not path.is_file():
            raise InputError("is not an ordinary file. Give a file name.", file=str(path))
        if not path.parent.is_dir():
            raise InputError("its folder does not exist. Create it first.", file=str(path))
        taken[path] = "another output"


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError("is no name for a picture. End it in .png, .svg or .pdf.", file=str(path))
    return kind


def check_report_name(path: Path) -> None:
    if path.suffix.lower() in (".pdf", ".doc", ".docx", ".xlsx", ".png", ".svg"):
        raise InputError("a report is HTML. End it in .html; a browser can print it to PDF.", file=str(path))


def write_beside(path: Path, content: str | bytes, inputs: Iterable[Path]) -> None:
    """Write atomically, but never over one of the `inputs`."""
    check_outputs([path], inputs)
    write_atomically(path, content)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash leaves either the old content or the new."""
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        _replace(draft, target)
    except OSError as error:
        # The folder took the draft, so a refusal is about the file itself.
        remedy = f"{CLOSE_IT}, or choose another name" if in_use(error) and draft.exists() else ""
        message = f"cannot be written ({error.strerror}). {remedy or 'Choose another place'}."
        raise InputError(message, file=str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    """Virus scanners and programs that sync folders hold a file for a moment, so a refusal is waited out."""
    for pause in _PAUSE_SECONDS:
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    draft.replace(target)


def in_use(error: OSError) -> bool:
    """Whether another program may hold the file. Windows reports that as a lack of permission."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def write_each(outputs: Iterable[tuple[Path | None, Callable[[Path], None]]]) -> None:
    """Save to each path that is given. One that fails does not cost the others their turn."""
    written, faults = [], []
    for path, save in outputs:
        if path is not None:
            try:
                save(path)
                written.append(str(path))
            except InputError as error:
                faults.append(error)
    if faults:
        first, *others = faults
        rest = [*map(str, others), *[f"Wrote {', '.join(written)}."] * bool(written)]
        raise InputError("\n".join([first.message, *rest]), first.place, first.file)
