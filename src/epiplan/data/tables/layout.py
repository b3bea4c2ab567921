"""Finding the table among a file's rows: titles above it, its header, and totals and notes below it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from epiplan.data.options import setting
from epiplan.data.remarks import counted, quote
from epiplan.data.source import Source
from epiplan.data.values.cells import Kind, Row, is_value, kind_of
from epiplan.data.vocabulary import DATE_WORD, MONTH_WORD, NOTE_START, WEEK_WORD, is_total, words
from epiplan.system.errors import InputError

HEAD_ROWS = 200

_UNIT = re.compile(r"#.*|\(.*\)|\[.*\]|[-%]?")
_FORMAT = re.compile(r"^\s*[#(]|yy|aa/|jj|dd\W|^date$", re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    """`first` is the position of the first row of data; `kinds` has the columns of numbers and of dates."""

    header: Row | None
    first: int
    kinds: dict[int, Kind]
    title: str
    groups: Sequence[str] = ()
    """The row just above the header, in which one heading may stand over several columns."""


def find_layout(head: Sequence[Row], source: Source) -> TableLayout:
    """Where the data start, judged from the first rows. Whatever is skipped is noted."""
    if source.records:
        return TableLayout(head[0], 1, {}, "")
    kinds = _column_kinds(head)
    wanted = source.options.header_row
    if wanted is None:
        position, first = _find_header(head, kinds)
    elif wanted == 0:
        position, first = None, 0
    else:
        position = next((index for index, row in enumerate(head) if row.line == wanted), None)
        if position is None:
            message = f"is empty, so it is not the header. Correct {setting('header_row')}."
            raise InputError(message, source.at(wanted))
        first = position + 1
    above = head[: first if position is None else position]
    remedy = source.remarks.remedy(f"If that is wrong, set {setting('header_row')}.")
    if above:
        start = quote(above[0].text())
        source.remarks.note(f"Skipped {counted(len(above), 'row')} above the table: {start}. {remedy}")
    if position is None and wanted is None:
        source.remarks.note(f'No header was found, so the columns are "column 1" and so on. {remedy}')
    while position is not None and first < len(head) - 1 and _is_units(head[first], kinds):
        source.remarks.note(f"Skipped {source.at(head[first].line)} as units: {quote(head[first].text())}.")
        first += 1
    header = None if position is None else head[position]
    groups = above[-1].cells if header and above and above[-1].line == header.line - 1 else []
    return TableLayout(header, first, kinds, " ".join(row.text() for row in above), groups)


def _column_kinds(head: Sequence[Row]) -> dict[int, Kind]:
    tallies: dict[int, Counter[Kind]] = {}
    for row in head[-max(20, 20_000 // max(len(row.cells) for row in head)) :]:
        if any(map(is_value, row.cells)):
            for index, cell in enumerate(row.cells):
                tallies.setdefault(index, Counter())[kind_of(cell)] += 1
    kinds: dict[int, Kind] = {}
    for index, tally in tallies.items():
        kind = max((Kind.NUMBER, Kind.DATE, Kind.TEXT), key=tally.__getitem__)
        if tally[kind] and kind is not Kind.TEXT:
            kinds[index] = kind
    return kinds


def _fit(row: Row, kinds: dict[int, Kind]) -> tuple[int, int]:
    """How many cells of a row are of their column's kind, and how many are of another."""
    pairs = [(kind_of(cell), kinds[index]) for index, cell in enumerate(row.cells) if index in kinds]
    alike = sum(found is expected for found, expected in pairs)
    return alike, sum(found is not Kind.MISSING for found, _ in pairs) - alike


def _find_header(head: Sequence[Row], kinds: dict[int, Kind]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the row after it."""
    widths = Counter(len(row.filled()) for row in head if not kinds or _fit(row, kinds)[0])
    if not kinds:
        widest = max(widths)
        rows = (i for i, row in enumerate(head) if len(row.filled()) * 2 > widest and not is_comment(row))
        position = next(rows, 0)
        return position, position + 1
    usual = widths.most_common(1)[0][0]
    start = _first_data(head, kinds, usual)
    used = {index for row in head[start : start + 20] if _fit(row, kinds)[0] for index in row.filled()}

    def merit(position: int) -> tuple[bool | int, ...]:
        row = head[position]
        names = [words(cell) for index, cell in enumerate(row.cells) if kinds.get(index) is Kind.DATE]
        return (
            not is_comment(row),
            len(used.intersection(row.filled()) | {0}),
            any(word.search(name) for name in names for word in (DATE_WORD, WEEK_WORD, MONTH_WORD)),
            -_fit(row, kinds)[0],
            _fit(row, kinds)[1] > 0,
            not NOTE_START.match(row.cells[0]),
            row.line - position,  # Blank lines above it: a gap parts a title from its table.
            len(row.filled()),
        )

    def could_name(row: Row) -> bool:
        named = used.intersection(row.filled())
        alike, unlike = _fit(row, kinds)
        # A column may well be called X or NA, which elsewhere mark a missing value.
        lettered = any(row.cells[index].strip().isalpha() for index in named & kinds.keys())
        unnamed_index = min(used) not in named
        return (unlike > alike or (lettered and not alike)) and (
            len(named) * 2 + unnamed_index > min(len(used), usual + 1)
        )

    if candidates := [position for position in range(start) if could_name(head[position])]:
        position = max(candidates, key=merit)
        return position, position + 1
    if _counts_up(head[start]) and start + 1 < len(head):
        return start, start + 1
    while start and _could_be_data(head[start - 1], kinds):
        start -= 1
    return None, start


def _could_be_data(row: Row, kinds: dict[int, Kind]) -> bool:
    return not is_comment(row) and (len(row.filled()) > 1 or _fit(row, kinds)[0] > 0)


def _first_data(head: Sequence[Row], kinds: dict[int, Kind], usual: int) -> int:
    for position, row in enumerate(head):
        alike, unlike = _fit(row, kinds)
        if alike > unlike and not is_comment(row) and len(row.filled()) * 2 > usual:
            # Details of an export ("Rows: 52") can pass for data, but a gap and a header follow them.
            after = [(a, b) for a, b in pairwise(head[position : position + 12]) if b.line > a.line + 1]
            if not (after and _is_names(after[0][1], kinds, usual) and _is_detail(row)):
                return position
    return next(position for position, row in enumerate(head) if _fit(row, kinds)[0])


def _is_detail(row: Row) -> bool:
    return len(row.filled()) <= 2 and kind_of(row.cells[0]) is Kind.TEXT


def _is_names(row: Row, kinds: dict[int, Kind], usual: int) -> bool:
    return _fit(row, kinds) == (0, len(kinds)) and len(row.filled()) >= usual and not is_note(row, kinds)


def _counts_up(row: Row) -> bool:
    """Whether a row of labels ends in years or serial dates at equal steps, as a header may."""
    numbers = [int(cell.strip()) for cell in row.cells if re.fullmatch(r"\s*(19|20|[34]\d\d)\d\d\s*", cell)]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return steps in ({1}, {7}) and len(numbers) == sum(map(is_value, row.cells)) < len(row.cells)


def _is_units(row: Row, kinds: dict[int, Kind]) -> bool:
    if any(map(is_value, row.cells)) or not kinds:
        return False
    if _fit(row, kinds)[1] and all(_UNIT.fullmatch(cell.strip()) for cell in row.cells):
        return True
    dated = [cell for index, cell in enumerate(row.cells) if kinds.get(index) is Kind.DATE]
    # A case of unknown date has no digit either, but nor has it words where the numbers belong.
    worded = any(
        kinds.get(i) is Kind.NUMBER and kind_of(cell) is Kind.TEXT for i, cell in enumerate(row.cells)
    )
    return (
        bool(dated) and not re.search(r"\d", "".join(dated)) and (worded or any(map(_FORMAT.search, dated)))
    )


def is_comment(row: Row) -> bool:
    return bool(re.match(r"# (?!of )|##|#$|```", row.cells[0]))


def is_note(row: Row, kinds: dict[int, Kind], *, after_gap: bool = False) -> bool:
    """Whether a row at the foot of a table is prose. In doubt it is data, whose faults are reported."""
    filled = row.filled()
    opening = row.cells[filled[0]].strip()
    if kind_of(opening) is not Kind.TEXT:
        return False
    out_of_place = filled[0] in kinds
    if NOTE_START.match(opening) or opening.endswith(":"):
        if _fit(row, kinds)[0]:
            return out_of_place or (after_gap and opening.endswith(":"))
        return after_gap or bool(kinds)
    if _fit(row, kinds)[0] or not kinds:
        return after_gap and len(opening.split()) > 3 and len(filled) <= 2
    if out_of_place:
        return len(opening.split()) > 2 or (len(row.cells) + len(kinds) > 2 and opening[0].isalpha())
    return len(opening.split()) > 3 or (after_gap and len(filled) == 1)


def data_rows(tail: Sequence[Row], kinds: dict[int, Kind], source: Source) -> int:
    """How many of a table's last rows are data. The totals and notes that follow them are noted."""
    end = len(tail)
    if source.records:
        return end
    gaps = [later.line for earlier, later in pairwise(tail) if later.line > earlier.line + 1]
    spaced = len(gaps) * 2 > len(tail)
    while end > 1:
        row = tail[end - 1]
        after_gap = bool(gaps) and not spaced and _opens_notes(tail[:end], gaps, kinds)
        if _is_totals(row, tail[: end - 1]):
            source.remarks.note(f"Skipped {source.at(row.line)} as totals: {quote(row.text())}.")
        elif is_note(row, kinds, after_gap=after_gap):
            source.remarks.note(f"Skipped {source.at(row.line)} as a note: {quote(row.text())}.")
        else:
            break
        end -= 1
    return end


def _opens_notes(rows: Sequence[Row], gaps: list[int], kinds: dict[int, Kind]) -> bool:
    """Whether a blank line, and no data since, comes before the last of these rows."""
    for row in reversed(rows):
        if row is not rows[-1] and _fit(row, kinds)[0] and not is_note(row, kinds, after_gap=True):
            return False
        if row.line in gaps:
            return True
    return False


def _is_totals(row: Row, above: Sequence[Row]) -> bool:
    """A last row labelled as a total, unless it is dated or the label is one of the table's categories."""
    index = next((index for index in row.filled() if kind_of(row.cells[index]) is Kind.TEXT), None)
    if index is None or not is_total(row.cells[index]) or Kind.DATE in map(kind_of, row.cells):
        return False
    return not any(index < len(other.cells) and is_total(other.cells[index]) for other in above)
