"""The keys of a scenario file, format 1, with the checks that need no other key."""

import math
import re
from dataclasses import fields
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    create_model,
    model_validator,
)

from epiplan.data import ReadOptions
from epiplan.scenario.file.syntax import as_typed

MAX_DAYS = 36_500
MAX_STEPS = 5000
MAX_GROUPS = 100
MAX_DRAWS = 2000
MAX_OPTIONS = 64
MAX_CONTROLS = 200
MAX_FLOWS = 500
MAX_LIMITS = 200
MAX_READINGS = 12
MAX_NUMBER = 1e15
_ESCAPE = "Keep it to one line, and write \\\\ for a backslash."
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def _amount(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{shown(value)} is not a number. Write one such as 0.25, without quotes.")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number. Give an ordinary one.")
    if value < 0:
        raise ValueError(f"{shown(value)} is negative. Give a number from 0 up.")
    if value > MAX_NUMBER or 0 < value < 1e-100:
        raise ValueError(f"{shown(value)} is out of range. Give 0, or from 1e-100 to {MAX_NUMBER:g}.")
    return float(value)


def _formula(value: Any) -> float | str:
    return value if isinstance(value, str) else _amount(value)


def _per_group(value: Any) -> Any:
    return [_formula(each) for each in value] if isinstance(value, list) else _formula(value)


def day_of_calendar(value: Any) -> date:
    if isinstance(value, datetime):
        raise ValueError(f"{value} has a time of day. Give the date alone.")
    try:
        return value if isinstance(value, date) else date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"{shown(value)} is not a date. Write one such as 2027-01-04.") from None


def moment(value: Any) -> date | float:
    """A date or a day number, either of which may be in quotes."""
    if isinstance(value, str) and value.isascii() and value.replace(".", "", 1).isdigit():
        value = float(value)
    return _amount(value) if isinstance(value, int | float) else day_of_calendar(value)


def _label(value: Any) -> str:
    if isinstance(value, str) and (spelt := as_typed(value)) != value:
        raise ValueError(
            f"{shown(spelt)} is no name, since a backslash makes a control character in it. {_ESCAPE}"
        )
    if not isinstance(value, str) or not value.strip() or len(value) > 200 or _CONTROL.search(value):
        raise ValueError(f"{shown(value)} is no name. Give one line of up to 200 characters, in quotes.")
    return value


def shown(value: Any) -> str:
    """A value as a scenario file would spell it, cut short."""
    text = f'"{value}"' if isinstance(value, str) else "a table" if isinstance(value, dict) else str(value)
    text = text.lower() if isinstance(value, bool) else " ".join(re.findall(r"\S+", text, re.ASCII))
    return text if len(text) <= 60 else text[:57] + "..."


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _date_parts(value: Any) -> Any:
    return ",".join(value) if isinstance(value, list) and all(isinstance(x, str) for x in value) else value


def _form(value: Any) -> str:
    return "<table>" if isinstance(value, dict) else "<plain>"


Amount = Annotated[float, BeforeValidator(_amount)]
Positive = Annotated[Amount, Field(gt=0)]
Days = Annotated[Amount, Field(le=MAX_DAYS)]
Count = Annotated[int, Field(ge=0, le=10**9)]
Formula = Annotated[float | str, PlainValidator(_formula)]
Value = Annotated[float | str | list[float | str], PlainValidator(_per_group)]
Date = Annotated[date, PlainValidator(day_of_calendar)]
Moment = Annotated[date | float, PlainValidator(moment)]
Label = Annotated[str, PlainValidator(_label)]
CellText = Annotated[str, BeforeValidator(str)]
Texts = Annotated[list[str], BeforeValidator(_listed), Field(max_length=MAX_LIMITS)]
_PLAIN, _TABLE, _EITHER = Tag("<plain>"), Tag("<table>"), Discriminator(_form)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


# How to read a table, where the file itself leaves it open: a key for each field of ReadOptions.
if not TYPE_CHECKING:
    TableKeys = create_model(
        "TableKeys", __base__=Section, **{key.name: (key.type, key.default) for key in fields(ReadOptions)}
    )
else:

    class TableKeys(Section): ...


class Column(TableKeys):
    file: str
    column: str | None = None
    date_column: Annotated[str, BeforeValidator(_date_parts)] | None = None
    where: dict[str, CellText] = {}
    exclude: dict[str, Annotated[list[CellText], BeforeValidator(_listed)]] = {}
    sum_rows: bool = False
    count: bool = False


class Dated(Column):
    """A parameter that jumps: `value` at first, then `changes` or the rows of a file."""

    file: str | None = None  # type: ignore[assignment]
    value: Value | None = None
    changes: dict[str, Value] = {}


class TableFile(TableKeys):
    file: str


class Flow(Section):
    source: str | None = Field(None, alias="from")
    to: str | None = None
    rate: Formula
    name: Texts = []


class ModelSpec(Section):
    population: Positive | None = None
    preset: str | None = None
    flows: Annotated[list[Flow], Field(max_length=MAX_FLOWS)] = []


class GroupSizes(TableKeys):
    """Group sizes from a column: one row per group, or rows of ages summed into bands from `from_ages`."""

    file: str
    column: str
    age_column: str | None = None
    from_ages: list[Amount] | None = None


Matrix = Annotated[
    Annotated[list[list[Amount]], _PLAIN] | Annotated[TableFile, _TABLE],
    _EITHER,
    BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value),
]


class Groups(Section):
    names: Annotated[list[Label], Field(min_length=1, max_length=MAX_GROUPS)]
    sizes: Annotated[Annotated[list[Positive], _PLAIN] | Annotated[GroupSizes, _TABLE], _EITHER]
    contacts: dict[str, Matrix] = {}
    contact_ages: Annotated[list[Amount], Field(min_length=1, max_length=200)] | None = None
    rows: Literal["participants", "contacts"] = "participants"
    symmetrise: bool | None = None


class Window(Section):
    start: Moment | None = Field(None, alias="from")
    until: Moment | None = None


class Option(Section):
    name: Label
    cost_per_day: Amount = 0.0
    start_cost: Amount = 0.0
    set: dict[str, Value] = {}
    scale: dict[str, Value] = {}
    contacts: dict[str, Formula] = {}
    min_days: Days = 0.0
    max_periods: Count | None = None
    max_total_days: Days | None = None
    forced: Annotated[list[Window], BeforeValidator(_listed)] = []
    forbidden: Annotated[list[Window], BeforeValidator(_listed)] = []


class Level(Option):
    next: Texts | None = None


class Measure(Option):
    delay_days: Days | None = None


def _signed(value: Any) -> Any:
    if isinstance(value, list):
        return [_signed(each) for each in value]
    return -_amount(-value) if type(value) in (int, float) and value < 0 else _amount(value)


Ends = Annotated[float | list[float], PlainValidator(_signed)]


class ControlWindow(Window):
    min: Ends | None = None
    max: Ends | None = None


class ControlSpec(Section):
    """`min` and `max` are checked with the rest, so that their absence gets its own remedy."""

    name: str
    min: Ends | None = None
    max: Ends | None = None
    per_group: bool = False
    cost_per_day: Formula = 0.0
    delay_days: Days | None = None
    max_change: Positive | None = None
    forced: Annotated[list[ControlWindow], BeforeValidator(_listed)] = []
    forbidden: Annotated[list[Window], BeforeValidator(_listed)] = []


class StepRange(Section):
    min: Days
    max: Annotated[Days, Field(gt=0)]


class Schedule(Section):
    days: Annotated[Days, Field(gt=0)]
    step_days: Annotated[Annotated[Positive, _PLAIN] | Annotated[StepRange, _TABLE], _EITHER]
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] | None = None
    finish: Literal["earliest"] | None = None
    release_days: Days = 0.0
    switch_cost: Amount = 0.0
    delay_days: Days = 0.0
    what_if: bool = False


class Limits(Section):
    always: Texts = []
    at_end: Texts = []
    max_cost: Amount | None = None
    recover_by: Moment | None = None


class ObjectiveSpec(Section):
    minimize: str = "cost"
    discount_per_year: Annotated[Amount, Field(le=1)] = 0.0


Span = Annotated[list[Amount], Field(min_length=2, max_length=2)]
Draw = dict[str, Annotated[list[Amount], BeforeValidator(_listed)]]


def _draws_form(value: Any) -> str:
    return "<count>" if isinstance(value, int) else _form(value)


class Uncertainty(Section):
    draws: (
        Annotated[
            Annotated[list[Draw], Field(min_length=1, max_length=MAX_DRAWS), _PLAIN]
            | Annotated[TableFile, _TABLE]
            | Annotated[int, Field(ge=1, le=MAX_DRAWS), Tag("<count>")],
            Discriminator(_draws_form),
            BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value),
        ]
        | None
    ) = None
    ranges: dict[str, Span] = {}
    seed: Count = 0
    share: Annotated[Positive, Field(le=1)] = 1.0


class EstimateSpec(Section):
    """Bounds, and a normal prior where `mean` and `sd` are given."""

    min: Amount
    max: Positive
    mean: Amount | None = None
    sd: Positive | None = None


def _bounds(value: Any) -> Any:
    return {"min": value[0], "max": value[1]} if isinstance(value, list) and len(value) == 2 else value


class Observation(Column):
    quantity: str
    kind: Literal["occupancy", "new", "cumulative"] = "occupancy"
    reporting: Formula = 1.0
    dispersion: Positive | None = None
    incomplete_days: Annotated[int, Field(ge=0, le=MAX_DAYS)] | None = None
    target: Label | None = None
    location: Label | None = None

    @model_validator(mode="before")
    @classmethod
    def _counted_rows_are_new(cls, keys: Any) -> Any:
        return {"kind": "new", **keys} if isinstance(keys, dict) and keys.get("count") is True else keys


class FitSpec(Section):
    start: Date
    last_date: Date | None = None
    estimate: Annotated[
        dict[str, Annotated[EstimateSpec, BeforeValidator(_bounds)]], Field(min_length=1, max_length=30)
    ]
    drift: Texts = []
    observations: Annotated[list[Observation], Field(min_length=1, max_length=50)]
    draws: Annotated[int, Field(ge=1, le=MAX_DRAWS)] = 100
    seed: Count = 0


class WatchSpec(Section):
    name: Label
    quantity: str
    average_days: Annotated[Amount, Field(le=365)] = 0.0
    delay_days: Annotated[Amount, Field(le=365)] = 0.0
    error: Annotated[Amount, Field(le=2)] = 0.0


class PolicySpec(Section):
    watch: Annotated[list[WatchSpec], Field(min_length=1, max_length=MAX_READINGS)]


class QuantityLabel(Section):
    text: Label
    unit: Label | None = None


def _labelled(value: Any) -> Any:
    return {"text": value} if isinstance(value, str) else value


class Spec(Section):
    """A whole scenario file."""

    format: Literal[1] = 1
    name: Label | None = None
    start: Date | None = None
    cost_unit: Label | None = None
    labels: Annotated[
        dict[str, Annotated[QuantityLabel, BeforeValidator(_labelled)]], Field(max_length=2000)
    ] = {}
    model: ModelSpec
    groups: Groups | None = None
    parameters: Annotated[
        dict[str, Annotated[Annotated[Value, _PLAIN] | Annotated[Dated, _TABLE], _EITHER]],
        Field(max_length=1000),
    ] = {}
    initial: dict[str, Value] = {}
    levels: Annotated[list[Level], Field(max_length=MAX_OPTIONS)] = []
    measures: Annotated[list[Measure], Field(max_length=MAX_OPTIONS)] = []
    controls: Annotated[list[ControlSpec], Field(max_length=MAX_OPTIONS)] = []
    schedule: Schedule | None = None
    limits: Limits = Field(default_factory=Limits)
    objective: ObjectiveSpec = Field(default_factory=ObjectiveSpec)
    uncertainty: Uncertainty | None = None
    fit: FitSpec | None = None
    policy: PolicySpec | None = None
