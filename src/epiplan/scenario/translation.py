"""From a scenario's schedule, limits and objective to the general `Problem`."""

import math
from collections.abc import Mapping
from fractions import Fraction

from epiplan.formulas.expression import ZERO, exact, symbol
from epiplan.hybrid.problem import FreeSteps, Grid, Problem, Variable
from epiplan.scenario.file.schema import MAX_STEPS, Schedule, Spec, StepRange
from epiplan.scenario.model.equations import Model, slopes
from epiplan.scenario.model.inputs import initially
from epiplan.scenario.model.options import Discount, Options
from epiplan.scenario.objective import Part, integrals, objective_of
from epiplan.system.errors import InputError

TOLERANCE = 1e-9


def translate(
    spec: Spec, model: Model, options: Options, parts: list[Part], inputs: Mapping[str, Fraction]
) -> Problem:
    """With no schedule, the problem has no steps: it can be replayed and fitted, but not planned."""
    limits, schedule = spec.limits, spec.schedule
    always = tuple(model.limit(text, f"limits.always[{i}]") for i, text in enumerate(limits.always))
    at_end = tuple(model.limit(text, f"limits.at_end[{i}]") for i, text in enumerate(limits.at_end))
    if schedule and isinstance(schedule.step_days, StepRange) and not schedule.step_days.min:
        for level in (each for each in options.levels if each.next is not None):
            fault = f'a step of no length would get round the next of "{level.name}".'
            raise InputError(f"{fault} Give a min above 0.", "schedule.step_days.min")
    discount = Discount.yearly(spec.objective.discount_per_year)
    sums = model.totals | integrals(parts, discount)
    # Rounding upward keeps a compartment that holds everybody inside its bound.
    sizes = [math.nextafter(size, math.inf) if model.closed else math.inf for size in model.population.sizes]
    states = [
        _compartment(model.population.tagged(name, group), size)
        for name in model.compartments
        for group, size in enumerate(sizes)
    ]
    odes = slopes(model.states, model.transfers) | sums
    return Problem(
        states=(*states, *(Variable(name) for name in sums)),
        actions=options.actions,
        initial={name: ZERO if name in sums else symbol(initially(name)) for name in odes},
        timing=_timing(schedule, bool(at_end)) if schedule else Grid((Fraction(0),)),
        odes=odes,
        instantaneous=options.constraints,
        temporal=always,
        goals=at_end,
        reward=options.reward(discount),
        objective=objective_of(parts),
        min_reward=None if limits.max_cost is None else -exact(limits.max_cost),
        rules=options.rules,
        parameters=inputs,
        signals=model.parameters.signals,
        lags=options.lags,
        resting=options.resting,
        hold_until=exact(schedule.days) + exact(schedule.release_days) if schedule else Fraction(0),
        tolerance=TOLERANCE,
        tolerance_floor=0.0,
    )


def _compartment(name: str, most: float) -> Variable:
    above = "" if most == math.inf else " or more than the whole population"
    return Variable(name, "real", 0, most, f"the flows never leave {name} with fewer than 0 people{above}")


def _timing(schedule: Schedule, has_goal: bool) -> Grid | FreeSteps:
    days, step = exact(schedule.days), schedule.step_days
    if isinstance(step, StepRange):
        return _free_steps(schedule, step)
    if schedule.steps is not None:
        raise InputError("goes with step_days = { min = ..., max = ... }. Remove it.", "schedule.steps")
    if schedule.finish and not has_goal:
        raise InputError("there is nothing to finish. Add limits.at_end, or remove it.", "schedule.finish")
    # A step such as a third of a day is written rounded, and must leave no sliver at the end.
    count = math.ceil(days / exact(step) - Fraction(1, 10**9)) or 1
    if count > MAX_STEPS:
        message = f"makes {count:,} steps, over the limit of {MAX_STEPS:,}. Use longer steps or fewer days."
        raise InputError(message, "schedule.step_days")
    return Grid((*(i * exact(step) for i in range(count)), days), schedule.finish is not None)


def _free_steps(schedule: Schedule, step: StepRange) -> FreeSteps:
    days, shortest, longest, count = exact(schedule.days), exact(step.min), exact(step.max), schedule.steps
    if count is None:
        raise InputError("is missing. Steps of free length need their number.", "schedule.steps")
    if schedule.finish:
        raise InputError("needs steps of fixed length. Give step_days as one number.", "schedule.finish")
    if not count * shortest <= days <= count * longest:
        raise InputError(
            f"{count} steps of {step.min:g} to {step.max:g} days cannot add up to {schedule.days:g} days. "
            "Change steps, step_days or days.",
            "schedule",
        )
    return FreeSteps(count, shortest, longest, days)
