from itertools import combinations

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from epiplan.report import fonts
from epiplan.report.fits.pictures import fit_view
from epiplan.report.rendering import rendered
from epiplan.report.terminal import aligned
from epiplan.sweeps.marks import write_marks

SCRIPT_G = "\u210a"  # Matplotlib brings it in STIX, and not in its default font.


def drawn(text):
    return rendered(lambda sheet: sheet.suptitle(text), (2, 1), "svg").decode()


@pytest.fixture
def own_fonts(monkeypatch):
    """Only those that come with Matplotlib."""
    kept = [(name, path) for name, path in fonts._installed() if name in ("STIXGeneral", "DejaVu Sans")]
    monkeypatch.setattr(fonts, "_installed", lambda: kept)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_letter_comes_from_a_font_that_has_it(own_fonts):
    picture = drawn(f"a {SCRIPT_G}")
    assert "STIXGeneral" in picture
    assert "DejaVuSans" in picture


@pytest.mark.parametrize(("text", "font"), [("封鎖", "Noto Sans CJK"), ("दूरी", "Noto Sans Devanagari")])
def test_a_missing_font_is_named_once(own_fonts, text, font):
    with pytest.warns(fonts.FontWarning, match=f"has .*{text[0]}.* such as {font},") as caught:
        drawn(text)
    assert len([each for each in caught if issubclass(each.category, UserWarning)]) == 1


def test_a_matplotlib_that_cannot_join_letters_says_so(monkeypatch):
    monkeypatch.setattr(mpl, "__version_info__", (3, 10, 0))
    assert "does not join" in fonts.fonts_for("إغلاق").warnings[0]
    assert fonts.fonts_for("Город").warnings == []


def test_wide_letters_line_up_in_the_terminal():
    assert aligned([("封鎖", "1"), ("open", "2")]) == ["封鎖  1", "open  2"]


@pytest.mark.parametrize(("top", "scale"), [(800, "linear"), (90_000, "symlog")])
def test_a_forecast_band_is_never_clipped(top, scale):
    axes = Figure().subplots()
    fit_view(axes, 100, top)
    assert (axes.get_ylim()[1] > top, axes.get_yscale()) == (True, scale)


def test_marks_do_not_overlap():
    axes = Figure().subplots()
    axes.set(xlim=(0, 1), ylim=(0, 1))
    write_marks(axes, [(f"{250 + i}.5", (0.5 + i / 100, 0.5)) for i in range(8)])
    boxes = [each.get_window_extent() for each in axes.texts]
    assert len(boxes) >= 3
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
