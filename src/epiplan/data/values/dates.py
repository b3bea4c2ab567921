"""Reading many cells as days, weeks or months under one convention."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from epiplan.data.options import setting
from epiplan.data.remarks import quote
from epiplan.data.source import Source
from epiplan.data.values.calendars import (
    ORDERS,
    counted_day,
    day_readings,
    month_parts,
    next_month,
    short_months,
    week_parts,
    week_start,
)
from epiplan.data.values.numerals import UNSAVED, UNSAVED_FAULT
from epiplan.data.values.ranges import DayRange, range_readings
from epiplan.data.values.week_systems import SYSTEM_NAMES, shown_system
from epiplan.data.vocabulary import MONTH_WORD, WEEK_WORD, is_missing, words
from epiplan.system.errors import InputError

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LATE_UTC = re.compile(r"2[1-3]:00(:00(\.0+)?)? ?(Z|UTC|\+00(:?00)?)\s*$")
# What databases and spreadsheets write where they have no date.
_STAND_IN = re.compile(
    r"(0000-00-00|0001-01-01|9999-\d\d-\d\d|1899-12-3[01]|1900-01-00|00[./]0[01][./](0000|1900)|00:00:00)\b"
)
_DAY_ZEROS = {date(1900, 1, 1), date(1970, 1, 1)}
_LONE_YEARS = 10


def _is_undated(cell: str) -> bool:
    return cell != UNSAVED and (not re.search(r"\d", cell) or bool(_STAND_IN.match(cell.strip())))


def _lone_day_zeros(dates: dict[str, date]) -> set[date]:
    """The days from which computers count, where they lie years before all others and so stand for none."""
    others = set(dates.values()) - _DAY_ZEROS
    return {zero for zero in _DAY_ZEROS if others and min(others).year > zero.year + _LONE_YEARS}


@dataclass
class DateReader:
    """Reads `cells` as dates. `name` is their header, and `context` the titles and headers around them."""

    cells: Sequence[str]
    source: Source
    name: str
    context: str
    place: Callable[[int], str]
    neighbours: Callable[[], Iterable[str]] = tuple
    # Year and week came from separate columns, a layout that both calendars' publishers use.
    from_parts: bool = False
    weekly: bool = field(default=False, init=False)
    monthly: bool = field(default=False, init=False)
    ends: dict[date, date] = field(default_factory=dict, init=False)
    """Where cells are runs of days, the day after each run, by its first day."""

    def read(self, rows: Sequence[int] | None = None) -> list[date]:
        """The dates at `rows` (all by default). Every cell helps to settle the convention."""
        found = self.read_known(rows)
        if None in found:
            row = found.index(None) if rows is None else rows[found.index(None)]
            raise InputError(self._fault(self.cells[row]), self.place(row), self.source.file)
        return [day for day in found if day is not None]

    def read_known(self, rows: Sequence[int] | None = None) -> list[date | None]:
        """Like `read`, with None where a cell is empty, is in words alone or stands in for no date."""
        distinct = [cell for cell in dict.fromkeys(self.cells) if not _is_undated(cell)]
        readings = {cell: found for cell in distinct if (found := day_readings(cell))}
        ranges = {cell: runs for cell in distinct if cell not in readings and (runs := range_readings(cell))}
        readings |= {cell: {order: run[0] for order, run in runs.items()} for cell, runs in ranges.items()}
        weeks = {cell: week for cell in distinct if cell not in readings and (week := week_parts(cell))}
        months = self._months([cell for cell in distinct if cell not in readings], len(weeks))
        self.monthly = len(months) > len(readings)
        self.weekly = len(weeks) > len(readings) and not self.monthly
        dates = months if self.monthly else self._weeks(weeks) if self.weekly else self._days(readings)
        chosen = self.cells if rows is None else [self.cells[row] for row in rows]
        stand_ins = _lone_day_zeros(dates)
        for cell in dict.fromkeys(chosen):
            if cell in dates and cell in ranges:
                self._record_end(cell, next(run for run in ranges[cell].values() if run[0] == dates[cell]))
            elif cell not in dates and not _is_undated(cell):
                if (day := self._counted(cell)) is None:
                    row = next(row for row in rows or range(len(self.cells)) if self.cells[row] == cell)
                    raise InputError(self._fault(cell), self.place(row), self.source.file)
                dates[cell] = day
        return list(map({cell: day for cell, day in dates.items() if day not in stand_ins}.get, chosen))

    def _record_end(self, cell: str, run: DayRange) -> None:
        end = run[1] + timedelta(1)
        if self.ends.setdefault(run[0], end) != end:
            raise self._refuse(
                cell, "begins with another period, but ends on another day. Keep one kind of row."
            )

    def _counted(self, cell: str) -> date | None:
        system = 1904 if self.source.counts_from_1904 else 1900
        if self.weekly or self.monthly or (day := counted_day(cell, system)) is None:
            return None
        self.source.remarks.note(
            f"In {self._label}, numbers were read as Excel dates ({system} system) or Unix times (UTC)."
        )
        return day

    @property
    def _label(self) -> str:
        return quote(self.name) if self.name else "the header"

    def _refuse(self, cell: str, problem: str) -> InputError:
        return InputError(f"{quote(cell)} {problem}", self.place(self.cells.index(cell)), self.source.file)

    def _assume(self, reading: str, other: str) -> None:
        remarks = self.source.remarks
        remarks.warn(f"{reading} {remarks.remedy(f'If that is wrong, set {other}.')}")

    def _fault(self, cell: str) -> str:
        if cell == UNSAVED:
            return UNSAVED_FAULT
        if is_missing(cell):
            return "the date is missing. Fill it in, or remove the row."
        if self.monthly:
            return f"{quote(cell)} is not a month. Write it like the others, such as 2020-03."
        if self.weekly:
            remedy = self.source.remarks.remedy(f"Correct it, or check {setting('weeks')}.")
            return f"{quote(cell)} is not a week of that year. {remedy}"
        if day_readings(cell):
            return f"{quote(cell)} is not a date in the order given. Check {setting('date_order')}."
        return f"{quote(cell)} is not a date. Write a real day with its year, such as 2020-03-21."

    def _months(self, cells: Sequence[str], weeks: int) -> dict[str, date]:
        """Nothing, unless the cells, their header, or a January straight after a December show months."""
        found = {cell: month for cell in cells if (month := month_parts(cell))}
        header = words(self.name)
        short = short_months(cells, bool(MONTH_WORD.search(header)))
        found |= {cell: (first, True) for cell, first in short.items()}
        firsts = {first for first, _ in found.values()}
        if not any(certain for _, certain in found.values()):
            turns = any(first.month == 12 and next_month(first) in firsts for first in firsts)
            named = MONTH_WORD.search(header) and len(found) * 2 > weeks
            if (
                self.source.options.weeks
                or WEEK_WORD.search(header)
                or not (named or (turns and len(found) >= weeks))
            ):
                return {}
        return {cell: first for cell, (first, _) in found.items()}

    def _days(self, readings: dict[str, dict[str, date]]) -> dict[str, date]:
        open_cells = {cell: found for cell, found in readings.items() if "any" not in found}
        order = self.source.options.date_order or (self._order(open_cells) if open_cells else "any")
        if open_cells:
            self._check_half_converted(readings, order)
        if readings and all(map(_LATE_UTC.search, readings)):
            self.source.remarks.warn(
                f"In {self._label}, days were taken as written, though times such as {quote(min(readings))} "
                "may be local midnight of the next day. If so, export the table with local dates."
            )
        return {cell: day for cell, found in readings.items() if (day := found.get("any", found.get(order)))}

    def _check_half_converted(self, readings: dict[str, dict[str, date]], order: str) -> None:
        """A spreadsheet in the wrong locale swaps day and month where it can, and leaves the rest as text."""
        converted = {cell: found["any"] for cell, found in readings.items() if "any" in found}
        texts = [found[order] for found in readings.values() if order in found]
        if not converted or not texts or any(day.day > 12 for day in converted.values()):
            return
        written = [*texts, *converted.values()]
        swapped = [*texts, *(day.replace(month=day.day, day=day.month) for day in converted.values())]
        if all(day.day > 12 for day in texts) and max(swapped) - min(swapped) < max(written) - min(written):
            raise self._refuse(
                next(cell for cell, day in converted.items() if day.day != day.month),
                "seems to have had its day and month swapped by a spreadsheet, which left dates after the "
                "12th as text. Use the original file, or write all the dates alike.",
            )

    def _order(self, readings: dict[str, dict[str, date]]) -> str:
        orders, witness = list(ORDERS), ""
        for cell, found in readings.items():
            left = [order for order in orders if order in found]
            if not left:
                problem = f"and {quote(witness)} put day and month in different orders. Write them all alike."
                raise self._refuse(cell, problem)
            if len(left) < len(orders):
                orders, witness = left, cell

        def span(order: str) -> int:
            days = [found[order] for found in readings.values()]
            return (max(days) - min(days)).days

        # 21/03/20 might be in 2021. That reading is rare, so it stays open only if it draws the dates closer.
        if "ymd" in orders and len(orders) > 1 and span("ymd") >= min(map(span, orders[:-1])):
            orders.remove("ymd")
        doubtful = next((c for c, found in readings.items() if len({found[o] for o in orders}) > 1), None)
        if doubtful is not None:
            return self._break_tie(doubtful, {order: readings[doubtful][order] for order in orders})
        self.source.remarks.note(f"In {self._label}, dates are {_ORDER_NAMES[orders[0]]}.")
        return orders[0]

    def _break_tie(self, cell: str, meanings: dict[str, date]) -> str:
        orders = set(meanings)
        for found in map(day_readings, self.neighbours()):
            if found and "any" not in found:
                orders &= found.keys()
        if len(orders) == 1:
            order, reason = orders.pop(), "as other columns suggest"
        elif meanings.keys() == {"dmy", "mdy"} and re.match(r"\s*\d+\. ?\d+\.", cell):
            order, reason = "dmy", "as is usual with dots"
        else:
            either = " or ".join(map(str, dict.fromkeys(meanings.values())))
            remedy = self.source.remarks.remedy(f"Set {setting('date_order', *meanings)}.")
            raise self._refuse(cell, f"could be {either}, and no other date tells which. {remedy}")
        other = setting("date_order", *(each for each in meanings if each != order))
        self._assume(f"In {self._label}, {quote(cell)} was read as {meanings[order]}, {reason}.", other)
        return order

    def _weeks(self, weeks: dict[str, tuple[int, int, str]]) -> dict[str, date]:
        system = self.source.options.weeks
        if system is None:
            named = WEEK_WORD.search(words(self.name))
            if not named and all(week <= 12 and not mark for _, week, mark in weeks.values()):
                remedy = self.source.remarks.remedy(
                    "For months, head the column month, or write 2020M03. "
                    f"For weeks, set {setting('weeks', 'iso', 'mmwr')}."
                )
                raise self._refuse(next(iter(weeks)), f"could be a month or a week. {remedy}")
            system = self._system(weeks)
        self.source.remarks.note(f"In {self._label}, dates are {SYSTEM_NAMES[system]}.")
        return {cell: day for cell, (y, week, _) in weeks.items() if (day := week_start(y, week, system))}

    def _system(self, weeks: dict[str, tuple[int, int, str]]) -> str:
        system, doubt = shown_system(list(weeks.values()), self.name, self.context)
        if system is None and self.from_parts:
            problem = "could be an ISO week (from Monday) or an MMWR week (from Sunday)."
            raise self._refuse(next(iter(weeks)), f"{problem} Set {setting('weeks', 'iso', 'mmwr')}.")
        system = system or "iso"
        if doubt:
            other = setting("weeks", "iso" if system == "mmwr" else "mmwr")
            self._assume(f"{self._label} was read as {SYSTEM_NAMES[system]}, {doubt}.", other)
        return system
