"""The checks that need no trajectory: durations, domains and rules, in exact arithmetic."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import groupby

from epiplan.hybrid.outcome import Violation
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import FreeSteps, Grid, Problem, Rule, Variable

# Times that have been through a float, as in a saved plan, are a few units in the last place out.
_SLACK = Fraction(1, 10**12)


def schedule_violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    times = plan.times
    slack = _SLACK * times[-1]
    if plan.steps[: len(problem.kept)] != problem.kept:
        yield _broken("the decisions already taken are kept", 0, 1)
    if isinstance(problem.timing, Grid):
        yield from _grid(problem.timing, times, slack)
    else:
        yield from _free(problem.timing, times, len(problem.kept), slack)
    yield from _domains(problem, problem.globals, plan.globals, times[0])
    for i, (time, step) in enumerate(zip(times, plan.steps, strict=False)):
        if i == 0 or step.actions != plan.steps[i - 1].actions:
            yield from _domains(problem, problem.choices, step.actions, time)
    for rule in problem.rules:
        yield from _rule(problem, rule, plan, slack)


def _broken(limit: str, time: Fraction | float, amount: Fraction | float) -> Violation:
    return Violation(limit, float(time), float(amount), float(time))


def _grid(grid: Grid, times: Sequence[Fraction], slack: Fraction) -> Iterator[Violation]:
    for time, due in zip(times, grid.times, strict=False):
        if time != due and abs(time - due) > slack:
            yield _broken("switches fall on step boundaries", time, abs(time - due))
            return
    if len(times) > len(grid.times) or (len(times) < len(grid.times) and not grid.earliest):
        yield _broken(
            f"the plan ends at {float(grid.times[-1]):g}", times[-1], abs(times[-1] - grid.times[-1])
        )


def _free(timing: FreeSteps, times: Sequence[Fraction], kept: int, slack: Fraction) -> Iterator[Violation]:
    if timing.count is not None and len(times) - 1 != timing.count + kept:
        yield _broken(
            f"the plan has {timing.count} steps", times[-1], abs(len(times) - 1 - kept - timing.count)
        )
    if timing.total is not None and abs(times[-1] - timing.total) > slack:
        yield _broken(f"the plan ends at {float(timing.total):g}", times[-1], abs(times[-1] - timing.total))
    for start, end in zip(times[kept:], times[kept + 1 :], strict=False):
        if end < start or end - start < timing.shortest - slack:
            yield _broken(
                f"steps last at least {float(timing.shortest):g}", start, timing.shortest - end + start
            )
        if timing.longest is not None and end - start > timing.longest + slack:
            yield _broken(
                f"steps last at most {float(timing.longest):g}", start, end - start - timing.longest
            )


def _domains(
    problem: Problem, variables: Sequence[Variable], values: Mapping[str, Fraction], time: Fraction
) -> Iterator[Violation]:
    for variable in variables:
        value, (lower, upper) = values[variable.name], variable.bounds
        outside = max(lower - value, value - upper)
        size = min(max(abs(float(value)), problem.tolerance_floor), upper - lower or abs(upper))
        if outside > problem.tolerance * size:
            yield _broken(variable.label, time, outside)
        if variable.kind != "real" and value.denominator != 1:
            yield _broken(f"{variable.name} is a whole number", time, abs(value - round(value)))


def _rule(problem: Problem, rule: Rule, plan: Plan, slack: Fraction) -> Iterator[Violation]:
    times, past = plan.times, problem.kept_until
    lasting = [i for i, step in enumerate(plan.steps) if step.duration > 0]
    runs = (
        list(run) for on, run in groupby(lasting, lambda i: bool(plan.steps[i].actions[rule.action])) if on
    )
    periods = [(times[run[0]], times[run[-1] + 1]) for run in runs]
    for start, end in periods:
        spared = end == times[-1] or end < past or (start == 0 and problem.resting.get(rule.action))
        if not spared and end - start < rule.min_duration - slack:
            limit = f"{rule.label} lasts at least {float(rule.min_duration):g}"
            yield _broken(limit, end, rule.min_duration - end + start)
    # History may have overspent an allowance; the rest of the plan then adds nothing to it.
    if rule.max_periods is not None:
        allowed = max(rule.max_periods, sum(start < past for start, _ in periods))
        if len(periods) > allowed:
            limit = f"{rule.label} is used at most {rule.max_periods} time{'s' * (rule.max_periods != 1)}"
            yield _broken(limit, periods[allowed][0], len(periods) - allowed)
    if rule.max_total is not None:
        left = max(rule.max_total, sum(min(end, past) - min(start, past) for start, end in periods))
        over = sum(end - start for start, end in periods) - left
        for start, end in periods:
            if over > slack and end - start > left:
                yield _broken(
                    f"{rule.label} lasts at most {float(rule.max_total):g} in all", start + left, over
                )
                break
            left -= end - start
