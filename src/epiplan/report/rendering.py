"""From a drawing to the bytes of a picture, in one style and with fonts for all its text."""

import io
import logging
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text
from rich.cells import cell_len

from epiplan.report.fonts import DEFAULT, FontWarning, fonts_for

BLUE, VERMILION, GREEN, PURPLE, GREY, INK = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#6b7280", "#1f2937"
"""Okabe and Ito's colours. Lines differ in pattern as well."""
_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "legend.frameon": False,
    "svg.hashsalt": "epiplan",
    "text.parse_math": False,  # A name with dollar signs stays a name.
}
_TITLE_LETTERS_PER_INCH = 13.2
_drawing = threading.RLock()


def rendered(draw: Callable[[Figure], None], size: tuple[float, float], kind: str) -> bytes:
    """A `FontWarning` tells of text that no font on this machine can draw."""

    def drawn(families: list[str]) -> Figure:
        mpl.rcParams["font.family"] = families
        sheet = Figure(figsize=size, dpi=130, layout="constrained")
        draw(sheet)
        return sheet

    with _styled():
        sheet, output = drawn([DEFAULT]), io.BytesIO()
        choice = fonts_for("".join(each.get_text() for each in sheet.findobj(Text)))
        if choice.families != [DEFAULT]:
            sheet = drawn(choice.families)
        sheet.savefig(output, format=kind, metadata={"Date": None} if kind == "svg" else None)
    for each in choice.warnings:
        warnings.warn(each, FontWarning, stacklevel=2)
    return output.getvalue()


def write_title(sheet: Figure, text: str) -> None:
    """Wrapped here, because Matplotlib's own wrapping reads dollar signs as mathematics."""
    room = _TITLE_LETTERS_PER_INCH * sheet.get_figwidth()
    lines = (textwrap.fill(x, int(room * len(x) / max(cell_len(x), len(x)))) for x in text.split("\n") if x)
    sheet.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10)


@contextmanager
def _styled() -> Iterator[None]:
    """Matplotlib's settings belong to the process, so one thread at a time holds them."""
    log = logging.getLogger("matplotlib.font_manager")
    with _drawing, mpl.rc_context(_STYLE), warnings.catch_warnings():
        # It would complain of each missing letter, and of each font that has no bold.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        level = log.level
        log.setLevel(logging.ERROR)
        try:
            yield
        finally:
            log.setLevel(level)
