"""Draws: the versions of the epidemic that one plan must cope with."""

from dataclasses import dataclass

import numpy as np

from epiplan.scenario.file.folder import Folder, read_options
from epiplan.scenario.file.schema import MAX_DRAWS, TableFile, Uncertainty
from epiplan.scenario.model.inputs import Inputs, Overrides
from epiplan.system.errors import InputError, located

FRESH_DRAWS = 500
_COUNTERS = ("draw", "index", "id")


@dataclass(frozen=True)
class Draws:
    """`fresh` ones come from the same source, and are used only to test the finished plan."""

    planned: tuple[Overrides, ...] = ()
    fresh: tuple[Overrides, ...] = ()


def draws_of(spec: Uncertainty | None, inputs: Inputs, folder: Folder) -> Draws:
    if spec is None:
        return Draws()
    if bool(spec.ranges) != isinstance(spec.draws, int):
        remedy = "Give both, as in draws = 200 and ranges = { beta = [0.45, 0.55] }."
        raise InputError(f"a number of draws and ranges go together. {remedy}", "uncertainty")
    if isinstance(spec.draws, int):
        for name, (low, high) in spec.ranges.items():
            with located(f"uncertainty.ranges.{name}"):
                inputs.targets(name)
                if low > high:
                    raise InputError(f"{low:g} is above {high:g}. Write the lower end first.")
        return Draws(_sampled(spec, 0, spec.draws), fresh_draws(spec))
    if isinstance(spec.draws, TableFile):
        with located("uncertainty.draws"):
            return Draws(_tabled(spec.draws, inputs, folder))
    return Draws(tuple(spec.draws or ()))


def fresh_draws(spec: Uncertainty | None, at_least: int = 0) -> tuple[Overrides, ...]:
    """Only ranges have any."""
    return _sampled(spec, 1, max(FRESH_DRAWS, at_least)) if spec and spec.ranges else ()


def _sampled(spec: Uncertainty, stream: int, count: int) -> tuple[Overrides, ...]:
    generator = np.random.default_rng(spec.seed).spawn(2)[stream]
    low, high = np.array(list(spec.ranges.values())).T
    table = generator.uniform(low, high, (count, len(low)))
    return tuple(dict(zip(spec.ranges, row, strict=True)) for row in table.tolist())


def _tabled(source: TableFile, inputs: Inputs, folder: Folder) -> tuple[Overrides, ...]:
    from epiplan.data import read_table

    path = folder.find(source.file)
    table = read_table(path, read_options(source))
    if not 0 < len(table) <= MAX_DRAWS:
        raise InputError(f"has {len(table):,} rows. Give from 1 to {MAX_DRAWS:,} draws.", file=str(path))
    known = [*inputs.model.parameters.names, *inputs.model.compartments]
    columns = {}
    for column in table.columns:
        loose = [name for name in known if table.find(name) == column]
        name = loose[0] if column not in known and len(loose) == 1 else column
        if column in table.unnamed or (name not in known and name.lower() in _COUNTERS):
            continue
        with located(f'column "{column}"', str(path)):
            inputs.targets(name)
        columns[name] = values = table.numbers(column)
        for row in np.flatnonzero(~(values >= 0))[:1]:
            raise InputError(
                "is negative or missing. Give a number from 0 up.", table.place(row, column), str(path)
            )
    folder.pass_on(source.file, table.warnings)
    return tuple({name: float(values[row]) for name, values in columns.items()} for row in range(len(table)))
