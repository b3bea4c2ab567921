"""The draws that a rule meets: for choosing it, for setting its margin, and fresh ones for judging it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from epiplan.formulas.expression import exact, symbol
from epiplan.formulas.program import Array
from epiplan.hybrid.problem import Grid, Problem, Signal
from epiplan.policies.confidence import fewest_draws
from epiplan.policies.readings import Watched
from epiplan.policies.simulation.dynamics import DrawRows, error_name
from epiplan.scenario.model.inputs import initially
from epiplan.scenario.scenario import Scenario, Variant
from epiplan.system.errors import InputError

Basis = Literal["ranges", "held_out", "listed", "exact"]
"""What fresh draws are. `ranges`: new samples. `held_out`: rows of a table or fit that were set aside, each
used once. `listed`: the few draws given, with new errors. `exact`: the draws given, with nothing random."""
Purpose = Literal["planning", "choice", "margin", "fresh"]
SURE_SHARE = 0.995
"""Stands in for a share of 1, which no sample can show."""
_PURPOSES = ("planning", "choice", "margin", "fresh")
_PILOT = 16
_DRIFT_DAYS = 7  # A drifting parameter moves at least this often.
_ROUNDING = 1e-9
_SPARE_ROWS = 1.5  # Rows are set aside if there are this many times the fewest that could show the share,
_USUAL_SHARE = 0.95  # or this one, if that is lower.
_LENDING_ROWS = 450  # Of so many that a fit set aside, a third help to choose the rule, and never judge it.
_STREAM = 13  # Keeps these draws apart from those that the scenario makes from the same seed.


class Sampler:
    """Makes tables with a column for each draw, and the rows that `rows` describes."""

    def __init__(
        self, scenario: Scenario, problem: Problem, readings: Sequence[Watched], like_a_plan: bool
    ) -> None:
        assert isinstance(problem.timing, Grid)
        self._scenario, self._problem, self._days = scenario, problem, problem.timing.times[:-1]
        spec, fit = scenario.spec.uncertainty, scenario.fitted
        self.seed, self.share = (spec.seed, spec.share) if spec else (0, 1.0)
        self._ranges = spec.ranges if spec and not fit and not like_a_plan else {}
        self._errors = {error_name(x.name): x.spec.error for x in readings if x.spec.error}
        self._drift = fit.drift if fit and not like_a_plan else None
        self.drifting = self._drift.names if self._drift else ()
        if self.drifting:
            spans = pairwise((*self._days, max(problem.timing.times[-1], problem.hold_until)))
            self._days = tuple(
                a + _DRIFT_DAYS * i for a, b in spans for i in range(math.ceil((b - a) / _DRIFT_DAYS))
            )
        self._known, self._held_out = list(scenario.runs), list[Variant]()
        self._lent = list[Variant]()
        few: Basis = "listed" if self._errors or self.drifting else "exact"
        self.basis: Basis = (
            "ranges" if self._ranges else "held_out" if not like_a_plan and self._split() else few
        )
        if self.basis != "exact" and self.share == 1:
            self.share = _stand_in(len(self._held_out)) if self._held_out else SURE_SHARE
        pilot = self._sampled(_PILOT, np.random.default_rng(self.seed)) if self._ranges else {}
        runs = [*self._known, *self._lent, *self._held_out]
        fixed = [
            name
            for name, value in problem.parameters.items()
            if any(run.get(name, value) != value for run in runs) or np.ptp(pilot.get(name, 0.0))
        ]
        self.rows = DrawRows(tuple(fixed), (*self._errors, *self.drifting), self._days)

    def _split(self) -> bool:
        """Set draws aside, if there are enough."""
        fit = self._scenario.fitted
        # Paired with more draws of the scenario's own, a fit's come round again, and count only once.
        for draw in self._scenario.draws.fresh[: len(fit.draws.fresh) if fit else None]:
            with suppress(InputError):  # A draw that describes no possible epidemic tests nothing.
                self._held_out.append(self._scenario.inputs.resolved(draw))
        if fit and len(self._held_out) >= _LENDING_ROWS:
            # A rule that is chosen on a few planning draws has not met the fit's tails.
            third = len(self._held_out) // 3
            self._lent, self._held_out = self._held_out[:third], self._held_out[third:]
        half = len(self._known) // 2
        if (
            not self._held_out
            and not (fit and len(fit.draws.planned) < len(self._known))
            and half >= _SPARE_ROWS * fewest_draws(min(self.share, _USUAL_SHARE))
        ):
            # At random, since a table may be sorted.
            order = np.random.default_rng(self.seed).permutation(len(self._known))
            self._held_out = [self._known[i] for i in order[half:]]
            self._known = [self._known[i] for i in order[:half]]
        return bool(self._held_out)

    @property
    def size(self) -> int:
        """The numbers in one column."""
        return len(self.rows.fixed) + len(self.rows.varying) * len(self._days)

    @property
    def distinct(self) -> int:
        """How many sets of parameters there are to choose a rule on, where they are not sampled."""
        return len(self.runs("choice"))

    def runs(self, purpose: Purpose) -> Sequence[Variant]:
        """The inputs of a table's first columns, where those are not sampled."""
        if purpose == "fresh":
            return self._held_out or self._known
        return self._known if purpose == "planning" else [*self._known, *self._lent]

    def table(self, purpose: Purpose, count: int) -> Array:
        """About `count` draws; fewer where there are no more. The same for the same arguments."""
        generator = np.random.default_rng([self.seed, _STREAM, _PURPOSES.index(purpose)])
        runs: Sequence[Mapping[str, Any]] = self.runs(purpose)
        if self._ranges and purpose != "planning":
            values = self._sampled(count, generator)
            count = len(next(iter(values.values())))
        else:
            once = purpose == "planning" or runs is self._held_out or not self.rows.varying
            count = len(runs) if once else count
            # Dealing them out in turn would be more even, but a confidence limit needs independent draws.
            picked = np.arange(count) if once else generator.integers(len(runs), size=count)
            written = self._problem.parameters
            values = {
                name: np.array([float(run.get(name, written[name])) for run in runs])[picked]
                for name in self.rows.fixed
            }
            runs = [runs[i] for i in picked]
        table, first, stride = np.empty((self.size, count)), len(self.rows.fixed), len(self.rows.varying)
        for row, name in enumerate(self.rows.fixed):
            table[row] = values[name]
        paths = self._drift.paths(runs, self._days, generator) if self._drift else {}
        for i, name in enumerate(self.rows.varying):
            shape = len(self._days), count
            varied = (
                paths[name]
                if name in paths
                else np.exp(self._errors[name] * generator.standard_normal(shape))
            )
            table[first + i :: stride] = varied
        return table

    def _sampled(self, count: int, generator: np.random.Generator) -> dict[str, Array]:
        inputs, given = self._scenario.inputs, dict[str, Array]()
        for name, (low, high) in self._ranges.items():
            drawn = generator.uniform(low, high, count)
            given |= {key: share * drawn for key, share in inputs.targets(name).items()}
        values = inputs.completed(given, count)
        possible = np.isfinite(list(values.values())).all(axis=0)
        for state in inputs.model.states:
            possible &= values[initially(state)] >= -_ROUNDING * float(inputs.model.population.total)
        if not possible.any():
            raise InputError("no draw from them is a possible epidemic. Narrow them.", "uncertainty.ranges")
        return {name: each[possible] for name, each in values.items()}

    def problem_of(self, column: Array, run: Variant | None = None) -> Problem:
        """The problem in one draw, whose exact inputs are `run` if those are known."""
        problem, first, stride = self._problem, len(self.rows.fixed), len(self.rows.varying)
        given = run or dict(zip(self.rows.fixed, map(exact, column[:first].tolist()), strict=True))
        signals = {
            name: Signal(self._days[1:], tuple(map(Fraction, column[first + i :: stride].tolist())))
            for i, name in enumerate(self.rows.varying)
            if name in self.drifting
        }
        drifted = problem.substitute({name: symbol(f"{name}@drift") for name in signals})
        return replace(
            drifted,
            initial=problem.initial,
            parameters={**problem.parameters, **given},
            signals={**problem.signals, **{f"{name}@drift": each for name, each in signals.items()}},
        )


def _stand_in(rows: int) -> float:
    """A share to ask for in place of 1, that so many draws can show with a few failures to spare."""
    shares = (SURE_SHARE, 0.99, _USUAL_SHARE, 0.9, 0.8)
    return next((share for share in shares if rows >= 2 * _SPARE_ROWS * fewest_draws(share)), 0.5)
