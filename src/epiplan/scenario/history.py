"""The past, which a plan cannot change: what a fit took to be in force, and what the user says was."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from epiplan.formulas.expression import ONE, Expr, exact, symbol
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem, Signal
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.periods import between, decisions, keeping
from epiplan.scenario.recovery import with_time_to_recover
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError

_INSTANT = 1e-6


def in_force(scenario: Scenario, periods: Sequence[Period], day: float) -> dict[str, Fraction]:
    """The actions on a day. Outside the periods they are at rest."""
    found = next((each for each in periods if each.start_day <= day < each.end_day), None)
    return scenario.options.setting(found) if found else scenario.options.resting


def past_decisions(scenario: Scenario, periods: Sequence[Period], first: int) -> Plan:
    """The steps from the day `first`, with the baseline until the periods begin."""
    if not periods:
        return Plan(())
    return decisions(scenario, _padded(scenario, periods, first, periods[-1].end_day), first)


def fitted_days(scenario: Scenario) -> float:
    """How many of the plan's days the fit's data cover."""
    return max(float(scenario.fitted.until), 0.0) if scenario.fitted else 0.0


def replans_past(scenario: Scenario) -> bool:
    """Whether plans may decide anew days that the data show."""
    return bool(fitted_days(scenario) and scenario.spec.schedule and scenario.spec.schedule.what_if)


def problem_to_plan(
    scenario: Scenario, keep: Sequence[Period] | None = None, until: Fraction | None = None
) -> Problem:
    """The fit's history stands to the end of its data, and `keep` from there up to `until`."""
    scenario.require_plannable()
    seen = fitted_days(scenario)
    if keep is not None and until is None and scenario.fitted:
        until = exact(seen)
    if (keep is None) != (until is None):
        raise InputError(
            "keep and until go together. Give the earlier plan, and the date up to which it stands."
        )
    if not seen or replans_past(scenario):
        return _with_past(scenario, keep or (), until or Fraction(0))
    assert scenario.fitted is not None
    assert scenario.spec.schedule is not None
    end = scenario.calendar.spoken(seen - 1)
    if seen >= scenario.spec.schedule.days:
        remedy = "Raise it, or set schedule.what_if = true to plan those days anew."
        raise InputError(
            f"leaves nothing to plan, since the data run to {end}. {remedy}", "schedule.days", scenario.file
        )
    if keep is not None and (day := _first_difference(scenario, keep)) is not None:
        scenario.folder.warnings.append(
            f"From {scenario.calendar.spoken(day)}, the kept plan is not what the fit took to be in force, "
            f"and the fit's history stands up to {end}. Fit again with the same --keep."
        )
    if until is not None and until < seen:
        scenario.folder.warnings.append(
            f"The data run to {end}, so the past is kept until then. See --what-if."
        )
    later = between(keep or (), seen) if until is not None and until > seen else []
    past = [*_padded(scenario, scenario.fitted.history, 0, seen), *later]
    return _with_past(scenario, past, max(until or Fraction(0), exact(seen)))


def problem_to_check(scenario: Scenario, periods: Sequence[Period], until: Fraction | None = None) -> Problem:
    """The days that a fit has seen are history, if the schedule agrees with the fit about them."""
    scenario.require_plannable()
    assert scenario.spec.schedule is not None
    seen = fitted_days(scenario)
    if (day := _first_difference(scenario, periods)) is not None:
        scenario.folder.warnings.append(
            f"This is a what-if: from {scenario.calendar.spoken(day)}, the schedule is not what the fit took "
            "to be in force."
        )
    elif (
        until is None
        and not replans_past(scenario)
        and seen < min(periods[-1].end_day, scenario.spec.schedule.days)
    ):
        until = exact(seen)
    return _with_past(scenario, periods, until or Fraction(0))


def _with_past(scenario: Scenario, periods: Sequence[Period], until: Fraction) -> Problem:
    problem = keeping(scenario, periods, until) if until > 0 else scenario.problem
    return with_time_to_recover(scenario, _with_effects_under_way(scenario, problem))


def _with_effects_under_way(scenario: Scenario, problem: Problem) -> Problem:
    """A decision before day 0 is still felt until its delay has passed."""
    history = scenario.fitted.history if scenario.fitted else ()
    changes = {exact(day) for each in history for day in (each.start_day, each.end_day)}
    signals, felt = dict(problem.signals), dict[str, Expr]()
    for name, lag in problem.lags.items():
        times = sorted(day + lag.delay for day in changes if -lag.delay < day < 0)
        values = [
            in_force(scenario, history, float(t - lag.delay))[lag.action] for t in (Fraction(0), *times)
        ]
        if set(values) != {problem.rest[lag.action]}:
            signals[f"{name}@before"] = Signal((*times, lag.delay), (*values, Fraction(0)))
            signals[f"{name}@waiting"] = Signal((lag.delay,), (Fraction(1), Fraction(0)))
            felt[name] = symbol(f"{name}@before") + (ONE - symbol(f"{name}@waiting")) * symbol(name)
    return replace(problem.substitute(felt), signals=signals) if felt else problem


def _padded(scenario: Scenario, periods: Sequence[Period], first: float, last: float) -> list[Period]:
    """The periods from `first` up to `last`, with the baseline before and after them."""
    inside, baseline = between(periods, first, last), scenario.options.levels[0].name
    begin, end = (inside[0].start_day, inside[-1].end_day) if inside else (last, last)
    whole = [Period(first, begin, baseline), *inside, Period(end, last, baseline)]
    return [each for each in whole if each.end_day > each.start_day]


def _first_difference(scenario: Scenario, periods: Sequence[Period]) -> float | None:
    """The first day of the plan that the fit has seen, and on which it assumed something else."""
    if scenario.fitted is None or not periods:
        return None
    assumed, last = scenario.fitted.history, min(fitted_days(scenario), periods[-1].end_day)
    ends = {0.0, *(day for each in (*assumed, *periods) for day in (each.start_day, each.end_day))}
    for day in sorted(each for each in ends if 0 <= each < last - _INSTANT):
        if in_force(scenario, assumed, day + _INSTANT) != in_force(scenario, periods, day + _INSTANT):
            return day
    return None
