"""Numbers written beside the points of a chart, each where it covers no other."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

Mark = tuple[str, tuple[float, float]]
_SPOTS = (
    (5, 5, "left", "bottom"),
    (5, -5, "left", "top"),
    (-5, 5, "right", "bottom"),
    (-5, -5, "right", "top"),
)
_POINT_PIXELS = 9


def write_marks(axes: Axes, marks: Sequence[Mark]) -> None:
    """The chart must have its final size. A mark with no room is left out, since the table has it."""
    taken = [
        Bbox.from_bounds(x - _POINT_PIXELS / 2, y - _POINT_PIXELS / 2, _POINT_PIXELS, _POINT_PIXELS)
        for x, y in (axes.transData.transform(point) for _, point in marks)
    ]
    frame = axes.get_window_extent()
    for text, point in marks:
        for right, up, across, down in _SPOTS:
            mark = axes.annotate(text, point, (right, up), textcoords="offset points", fontsize=9)
            mark.set(horizontalalignment=across, verticalalignment=down, in_layout=False)
            box = mark.get_window_extent().padded(1)
            if all(frame.contains(*corner) for corner in box.corners()) and not box.count_overlaps(taken):
                taken.append(box)
                break
            mark.remove()
