"""Pictures of a sweep's table: a curve for one key, and heat maps for more."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter

from epiplan.report.charts import legend, shortened
from epiplan.report.numbers import figure
from epiplan.report.rendering import BLUE, GREY, INK, VERMILION, rendered
from epiplan.report.sheets import Columns
from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.marks import Mark, write_marks
from epiplan.sweeps.tables import label, part_columns, varied_keys
from epiplan.sweeps.titles import aim_title, cost_title, key_title, part_title
from epiplan.system.errors import InputError

MAX_MAPS = 24
MAX_SIDE = 60
_MOST_FRONTIERS = 2
_NO_PLAN = {"infeasible": "no plan possible", "unknown": "none found", "error": "failed"}
_FOR_PLANS = _NO_PLAN | {"optimal": "optimal plan", "feasible": "best plan found"}
_FOR_RULES = _NO_PLAN | {"feasible": "rule shown to hold", "unknown": "no rule shown to hold"}
_SIGNS = {"infeasible": "none", "unknown": "?", "error": "!"}
_PATTERNS = {"unknown": "--", "error": ":"}
_NUMBERS = FuncFormatter(lambda value, _: figure(value))


@dataclass(frozen=True)
class PictureLayout:
    """The key on each axis, and the rows of each map by its title. With no `y`, the picture is a curve."""

    x: str
    y: str | None
    maps: dict[str, list[int]]


def layout(table: Columns) -> PictureLayout:
    """The two keys with the most values go on the axes. It needs no results, so it can refuse early."""
    counts = {key: len(set(map(label, table[key]))) for key in varied_keys(table)}
    if not counts:
        raise InputError("no key varies, so there is nothing to draw. Leave it out.", "--plot")
    x, *rest = sorted(counts, key=lambda key: -counts[key])
    rest = [key for key in rest if counts[key] > 1]
    if not rest:
        return PictureLayout(x, None, {})
    y, *others = rest
    maps: dict[str, list[int]] = {}
    for i in range(len(table[x])):
        parts = (f"{key} = {label(table[key][i])}" for key in others if table[key][i] is not None)
        maps.setdefault("\n".join(parts), []).append(i)
    if len(maps) > MAX_MAPS or counts[x] > MAX_SIDE:
        need = f"this needs {len(maps):,} heat maps of up to {counts[x]:,} cells a side"
        raise InputError(
            f"{need}; the limits are {MAX_MAPS} and {MAX_SIDE}. Vary less, or leave it out.", "--plot"
        )
    return PictureLayout(x, y, maps)


def picture(
    table: Columns, scenario: Scenario, kind: str, x_label: str = "", now: float | None = None
) -> bytes:
    """`x_label` and `now`, the scenario's own value, are for a curve."""
    plan = layout(table)
    aim = "objective" if "objective.minimize" in table else shortened(aim_title(scenario), 60)
    aim = f"{aim}, mean of the alert rule" if "rule" in table else aim
    titles = {key: shortened(key_title(key, table[key], scenario), 48) for key in varied_keys(table)}
    if plan.y is not None:
        return _heat_maps(table, plan, scenario.name, titles | {"objective": aim}, kind)

    parts = dict(list(part_columns(table).items())[:_MOST_FRONTIERS])

    def draw(sheet: Figure) -> None:
        axes, *beside = sheet.subplots(1, 1 + len(parts), squeeze=False)[0]
        marks = {axes: _draw_curve(axes, table, plan.x, now)}
        for other, (name, values) in zip(beside, parts.items(), strict=True):
            marks[other] = _draw_frontier(other, table, plan.x, values)
            other.set(xlabel=cost_title("cost", scenario), ylabel=shortened(part_title(name, scenario), 60))
            other.set_title(
                f"marked with {titles[plan.x].removeprefix('parameters.')}", color=GREY, fontsize=9
            )
        axes.set(xlabel=x_label or titles[plan.x], ylabel=aim)
        axes.set_title(shortened(scenario.name, 80), fontweight="bold")
        legend(sheet, [axes], 3)
        sheet.draw_without_rendering()
        for chart, found in marks.items():
            write_marks(chart, found)

    return rendered(draw, (8 + 4 * len(parts), 4.8), kind)


def _draw_curve(axes: Axes, table: Columns, key: str, now: float | None) -> list[Mark]:
    xs, values, names = table[key], table["objective"], _FOR_RULES if "rule" in table else _FOR_PLANS
    if all(isinstance(each, int | float) for each in xs):
        # Dotted, because nothing is known between the points.
        known = sorted((x, y) for x, y in zip(xs, values, strict=True) if y is not None)
        axes.plot([x for x, _ in known], [y for _, y in known], ":", color=BLUE, linewidth=1)
        axes.xaxis.set_major_formatter(_NUMBERS)
    else:
        xs = list(range(len(xs)))
        axes.set_xticks(xs, [shortened(label(each), 24) for each in table[key]], rotation=30, ha="right")
    for x, value, bound, status in zip(xs, values, table["bound"], table["status"], strict=True):
        if value is None:
            # A stripe, because a mark at any one height would read as a cost.
            colour, pattern = (VERMILION, "-") if status == "infeasible" else (GREY, _PATTERNS[status])
            axes.axvline(x, color=colour, alpha=0.5, linewidth=5, linestyle=pattern, label=names[status])
            continue
        face, name = BLUE if status == "optimal" else "white", names[status]
        axes.plot([x], [value], "o", color=BLUE, markerfacecolor=face, label=name, zorder=3, clip_on=False)
        if status != "optimal" and bound is not None:
            axes.plot(
                [x, x], [bound, value], color=BLUE, alpha=0.4, linewidth=4, label="where the optimum lies"
            )
    if now is not None:
        axes.axvline(now, color=GREY, linewidth=1, linestyle=(0, (4, 2)), label="as in the scenario")
    found = [each for each in (*values, *table["bound"]) if each is not None]
    low, high = min([0, *found]), max([0, *found])
    axes.set_ylim(low, high + 0.18 * (high - low or 1))
    axes.yaxis.set_major_formatter(_NUMBERS)
    axes.grid(axis="y", color="#e5e7eb", linewidth=0.6)
    return [(figure(y), (x, y)) for x, y in zip(xs, values, strict=True) if y is not None and len(xs) <= 15]


def _draw_frontier(axes: Axes, table: Columns, key: str, values: Sequence[Any]) -> list[Mark]:
    """One part of the objective against the cost. A point is marked with the first value that leads to it."""
    points: dict[tuple[float, float], Any] = {}
    for given, cost, value in zip(table[key], table["cost"], values, strict=True):
        if value is not None:
            points.setdefault((cost, float(f"{value:.6g}")), given)
    axes.plot(*zip(*sorted(points), strict=True), "o:", color=BLUE, linewidth=1, clip_on=False)
    axes.margins(0.1)
    axes.yaxis.set_major_formatter(_NUMBERS)
    axes.grid(axis="y", color="#e5e7eb", linewidth=0.6)
    return [(label(given), point) for point, given in points.items()]


def _levels(values: Sequence[Any]) -> list[str]:
    numeric = all(isinstance(each, int | float) for each in values)
    return list(dict.fromkeys(map(label, sorted(values) if numeric else values)))


def _heat_maps(table: Columns, plan: PictureLayout, title: str, titles: dict[str, str], kind: str) -> bytes:
    y = plan.y
    assert y is not None
    found = [each for each in table["objective"] if each is not None]
    scale = ScalarMappable(
        Normalize(min(found, default=0), max(found, default=1)), mpl.colormaps["cividis_r"]
    )
    columns = min(math.ceil(math.sqrt(len(plan.maps))), 4)
    lines, wide, high = (
        math.ceil(len(plan.maps) / columns),
        *(len(_levels(table[k])) for k in (plan.x, y)),
    )
    notes = {"feasible": "*: best plan found, not proved optimal"}
    notes |= {status: f"{_SIGNS[status]}: {text}" for status, text in _NO_PLAN.items()}
    if "rule" in table:
        notes |= {"feasible": f"*: {_FOR_RULES['feasible']}", "unknown": f"?: {_FOR_RULES['unknown']}"}

    def draw(sheet: Figure) -> None:
        stack = list(sheet.subplots(lines, columns, squeeze=False).ravel())
        for axes, (name, rows) in zip(stack, plan.maps.items(), strict=False):
            _draw_map(axes, table, plan, rows, scale)
            axes.set(xlabel=titles[plan.x], ylabel=titles[y])
            axes.set_title("\n".join(shortened(line, 48) for line in name.splitlines()), fontsize=8)
        for axes in stack[len(plan.maps) :]:
            axes.set_axis_off()
        sheet.colorbar(scale, ax=stack, label=titles["objective"], format=_NUMBERS, aspect=20 * lines)
        sheet.suptitle(textwrap.fill(title, 50 * columns), x=0.01, ha="left", fontweight="bold")
        sheet.supxlabel("    ".join(notes[each] for each in notes if each in table["status"]), fontsize=9)

    heading = 0.15 * max(len(name.splitlines()) for name in plan.maps)
    width, height = min(1.2 + 0.6 * wide, 12), min(0.9 + 0.4 * high, 9) + heading
    return rendered(draw, (max(columns * max(width, 3.4) + 1, 6), lines * height + 1), kind)


def _draw_map(
    axes: Axes, table: Columns, plan: PictureLayout, rows: Sequence[int], scale: ScalarMappable
) -> None:
    assert plan.y is not None
    xs, ys = _levels(table[plan.x]), _levels(table[plan.y])
    for i in rows:
        x, y = xs.index(label(table[plan.x][i])), ys.index(label(table[plan.y][i]))
        value, status = table["objective"][i], table["status"][i]
        colour: Any = (0.95, 0.95, 0.96) if value is None else scale.to_rgba(value)
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white"))
        text = _SIGNS[status] if value is None else figure(value) + "*" * (status != "optimal")
        if len(xs) <= 18 or status != "optimal":
            dark = 0.3 * colour[0] + 0.6 * colour[1] + 0.1 * colour[2] < 0.5
            text = text if len(xs) <= 18 else "*" if value is not None else text.replace("none", "-")
            axes.text(x, y, text, ha="center", va="center", fontsize=8, color="white" if dark else INK)
    turned = len(xs) > 18 or max(map(len, xs)) > 6
    x_names, y_names = ([shortened(each, 24) or "unchanged" for each in names] for names in (xs, ys))
    axes.set_xticks(range(len(xs)), x_names, rotation=45 * turned, ha="right" if turned else "center")
    axes.set_yticks(range(len(ys)), y_names)
    axes.set(xlim=(-0.5, len(xs) - 0.5), ylim=(-0.5, len(ys) - 0.5))
    axes.tick_params(length=0, labelsize=9)
    axes.spines[:].set_visible(False)
