"""A scenario, read and checked as a whole."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from epiplan.formulas.expression import Expr, exact
from epiplan.formulas.parser import mentioned
from epiplan.formulas.program import Array
from epiplan.hybrid.problem import Problem
from epiplan.scenario.drift import Drift
from epiplan.scenario.file.calendar import Calendar, Period
from epiplan.scenario.file.folder import Folder
from epiplan.scenario.file.reading import changed, validated
from epiplan.scenario.file.schema import Spec
from epiplan.scenario.file.syntax import parse_toml
from epiplan.scenario.labels import Labels
from epiplan.scenario.model.draws import Draws, draws_of, fresh_draws
from epiplan.scenario.model.equations import Model
from epiplan.scenario.model.flow_checks import check_flows
from epiplan.scenario.model.groups import population_of
from epiplan.scenario.model.inputs import Inputs, Overrides
from epiplan.scenario.model.likely_mistakes import likely_mistakes
from epiplan.scenario.model.options import Options
from epiplan.scenario.objective import Part, parts_of
from epiplan.scenario.translation import translate
from epiplan.system.errors import InputError, located
from epiplan.system.text import read_text

Variant = Mapping[str, Fraction]


@dataclass(frozen=True)
class Fitted:
    """What a fit gives a plan. Its data run up to the day `until`."""

    best: Overrides
    draws: Draws
    until: Fraction
    observed: Mapping[Expr, tuple[Array, Array]]
    """Days and values seen, by the quantity that they measure."""
    estimates: Mapping[str, tuple[float, float, float]]
    """Each best value, and the ends of its interval."""
    sizes: Sequence[float]
    """The people in each group. Empty if unknown."""
    history: Sequence[Period]
    """What the fit was told was in force."""
    drift: Drift | None = None
    warnings: Sequence[str] = ()
    """What the fit warned of. Whatever starts from it repeats them."""


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What `epiplan.load` returns. Only `name`, `warnings` and `changed` are public."""

    content: Mapping[str, Any]
    file: str
    folder: Folder
    spec: Spec
    calendar: Calendar
    options: Options
    inputs: Inputs
    parts: list[Part]
    """Of the objective."""
    problem: Problem
    draws: Draws
    variants: tuple[Variant, ...]
    """The inputs of each draw. Empty where there are no draws."""
    labels: Labels
    fitted: Fitted | None = None

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"

    @property
    def name(self) -> str:
        return self.spec.name or Path(self.file).stem or "Scenario"

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*(self.fitted.warnings if self.fitted else ()), *self.folder.warnings]))

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A new scenario with other values at keys such as `parameters.beta`. None removes a key."""
        with located(file=self.file):
            new = build(changed(self.content, changes), self.file, self.folder.path, self.folder.fence)
            new.folder.used.extend(path for path in self.folder.used if path not in new.folder.used)
            for key in changes:
                section, _, name = key.partition(".")
                drawn = section in ("parameters", "initial") and new.draws.planned
                if self.fitted and (
                    section in ("start", "initial") or (section == "parameters" and name in self.fitted.best)
                ):
                    raise InputError(
                        "comes from the fit, so a change would have no effect. Leave it out.", key
                    )
                if drawn and all(name in draw for draw in new.draws.planned):
                    raise InputError(
                        "is set by every draw, so a change would have no effect. Change the draws.", key
                    )
            return new.with_fit(self.fitted) if self.fitted else new

    @property
    def observed(self) -> Mapping[Expr, tuple[Array, Array]]:
        return self.fitted.observed if self.fitted else {}

    @property
    def files(self) -> list[Path]:
        """What no output may replace: the files that were read, and the counts even if they were not."""
        counts = self.spec.fit.observations if self.spec.fit else ()
        return [*self.folder.used, *(self.folder.place(each.file) for each in counts)]

    @property
    def model(self) -> Model:
        return self.inputs.model

    @property
    def runs(self) -> tuple[Variant, ...]:
        """The inputs of each draw, or of the one run as written."""
        return self.variants or (self.problem.parameters,)

    @property
    def may_fail(self) -> int:
        """In how many draws the limits may be broken."""
        share = exact(self.spec.uncertainty.share) if self.spec.uncertainty else 1
        return len(self.runs) - math.ceil(share * len(self.runs))

    def without_fit(self) -> "Scenario":
        return replace(self, fitted=None).changed({}) if self.fitted else self

    def with_fit(self, fit: Fitted) -> "Scenario":
        """The scenario starting from a fit. Its own draws, taken in turn, vary what the fit left alone."""
        if self.fitted:
            return self.without_fit().with_fit(fit)
        if fit.sizes and list(fit.sizes) != [float(size) for size in self.model.population.sizes]:
            message = f"the fit is for another population, of {sum(fit.sizes):,.10g} in all."
            raise InputError(f"{message} Run epiplan fit again.", "population")
        with located("best"):
            problem = replace(self.problem, parameters=self.inputs.resolved(fit.best))
        if fit.drift:
            problem = fit.drift.steering(problem, self.model.states)
        own, fresh = self.draws.planned, fresh_draws(self.spec.uncertainty, len(fit.draws.fresh))
        draws = Draws(_paired(own, fit.draws.planned), _paired(fresh or own, fit.draws.fresh))
        return replace(
            self, problem=problem, draws=draws, variants=_resolved(self.inputs, draws, "draws"), fitted=fit
        )

    def as_what_if(self) -> "Scenario":
        assert self.spec.schedule is not None
        schedule = self.spec.schedule.model_copy(update={"what_if": True})
        content = changed(self.content, {"schedule.what_if": True})
        return replace(self, content=content, spec=self.spec.model_copy(update={"schedule": schedule}))

    def require_schedule(self) -> None:
        if self.spec.schedule is None:
            raise InputError("is missing. Add [schedule] with days and step_days.", "schedule", self.file)

    def require_plannable(self) -> None:
        self.require_schedule()
        fit = self.spec.fit
        if fit is not None and not self.fitted and fit.start != self.calendar.start:
            raise InputError(
                f"[initial] describes {fit.start}, but the plan starts on {self.calendar.start}. "
                "Run epiplan fit with --out, and pass that file with --fit.",
                "fit.start",
                self.file,
            )


def load(path: Path, fence: Path | None = None) -> Scenario:
    with located(file=str(path)):
        scenario = build(parse_toml(read_text(path)), str(path), path.parent, fence)
    scenario.folder.used.append(path)
    return scenario


def build(content: Mapping[str, Any], file: str, path: Path, fence: Path | None = None) -> Scenario:
    """Check a scenario's keys and translate them. The files that it names are found from `path`."""
    with located(file=file):
        spec, folder = validated(content), Folder(path, fence)
        calendar = Calendar(spec.start or (spec.fit.start if spec.fit else None))
        population = population_of(spec, folder)
        options = Options(spec, calendar, population)
        model = Model(spec, calendar, population, options, folder)
        inputs = Inputs(model, spec.initial, calendar.day(spec.fit.start if spec.fit else 0))
        with located("initial"):
            written = inputs.resolved({})
        draws = draws_of(spec.uncertainty, inputs, folder)
        variants = _resolved(inputs, draws, "uncertainty.draws")
        with located("objective.minimize"):
            parts = parts_of(spec.objective.minimize, model, [written, *variants])
        problem = translate(spec, model, options, parts, written)
        _check_costs(spec, written, variants)
        check_flows(model, options, [problem.parameters, *variants], float(problem.hold_until))
        folder.warnings.extend(likely_mistakes(spec, model, options))
        labels = Labels.of(spec, model)
    return Scenario(
        content, file, folder, spec, calendar, options, inputs, parts, problem, draws, variants, labels
    )


def _check_costs(spec: Spec, written: Variant, variants: Sequence[Variant]) -> None:
    for i, control in enumerate(spec.controls):
        for name in mentioned(str(control.cost_per_day)):
            if any(each.get(name) != written.get(name) for each in variants):
                message = f'"{name}" differs by draw, but a plan has one cost. Write a number.'
                raise InputError(message, f"controls[{i}].cost_per_day")


def _resolved(inputs: Inputs, draws: Draws, place: str) -> tuple[Variant, ...]:
    variants = []
    for i, draw in enumerate(draws.planned):
        with located(f"{place}[{i}]"):
            variants.append(inputs.resolved(draw))
    return tuple(variants)


def _paired(own: Sequence[Overrides], fitted: Sequence[Overrides]) -> tuple[Overrides, ...]:
    count = max(len(own), len(fitted)) if fitted else 0
    return tuple({**(own[i % len(own)] if own else {}), **fitted[i % len(fitted)]} for i in range(count))
