"""Runs: where only the time spent in a mode matters, neighbouring steps of one mode count as one.

Every plan then has a pattern, the modes of its runs in order. Each pattern is a small program with
constant rates, and the least of their bounds is a bound for the problem.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product

from epiplan.engines.discrete.modes import Mode, on_actions_alone
from epiplan.formulas.expression import substitute, symbol
from epiplan.formulas.polynomials import expand
from epiplan.hybrid.problem import DURATION, FreeSteps, Problem, at_start, previous

MAX_PATTERNS = 200
_MAX_MODES = 12


def patterns(problem: Problem, modes: Sequence[Mode] | None, count: int) -> list[tuple[int, ...]] | None:
    """Every allowed pattern of at most `count` runs, shortest first. None if runs do not apply."""
    if modes is None or len(modes) > _MAX_MODES or not _merges(problem, modes):
        return None
    found: list[tuple[int, ...]] = []
    layer: list[tuple[int, ...]] = [()]
    for _ in range(count):
        longer = ((*each, i) for each in layer for i in range(len(modes)) if each[-1:] != (i,))
        layer = [each for each in longer if _allowed(problem, [modes[i] for i in each])]
        found += layer
        if len(found) > MAX_PATTERNS:
            return None
    return found


def _allowed(problem: Problem, runs: Sequence[Mode]) -> bool:
    for rule in problem.rules:
        on = [mode[rule.action] for mode in runs]
        if (
            rule.max_periods is not None
            and sum(b > a for a, b in zip([Fraction(0), *on], on, strict=False)) > rule.max_periods
        ):
            return False
    return True


def _merges(problem: Problem, modes: Sequence[Mode]) -> bool:
    timing, states = problem.timing, [each.name for each in problem.states]
    if (
        not isinstance(timing, FreeSteps)
        or timing.shortest == timing.longest
        or set(states) != set(problem.odes)
    ):
        return False
    during = [*problem.temporal, *problem.odes.values(), *problem.objective.terms]
    if any(not each.names.isdisjoint({DURATION, *map(at_start, states)}) for each in during):  # type: ignore[attr-defined]
        return False
    if not all(on_actions_alone(problem, each) for each in problem.instantaneous):
        return False
    switches = _switch_rewards(problem, modes)
    if switches is None or any(switches[i][i] for i in range(len(modes))):
        return False
    if timing.shortest:
        return True
    # A step of no length is left out of its pattern, so it must bring no gain and be invisible to the goals.
    at_end = [*problem.goals, *(problem.objective.terms if problem.objective.kind != "peak" else ())]
    if any(not each.names.isdisjoint(modes[0]) for each in at_end):  # type: ignore[attr-defined]
        return False
    pairs = list(product(range(len(modes)), repeat=2))
    return all(row[b] <= 0 and row[b] + switches[b][c] <= row[c] for row in switches for b, c in pairs)


def _switch_rewards(problem: Problem, modes: Sequence[Mode]) -> list[list[Fraction]] | None:
    """From each mode, and rest, to each mode, where the reward is that plus the mode's rate times time."""
    rates: dict[int, Fraction | None] = {}
    table, length = [], (symbol(DURATION),)
    for before in [*modes, problem.rest]:
        earlier = {previous(name): value for name, value in before.items()}
        rewards = expand([substitute(problem.reward, mode | earlier) for mode in modes])
        for i, terms in enumerate(rewards):
            if terms.keys() - {(), length} or rates.setdefault(i, terms.get(length)) != terms.get(length):
                return None
        table.append([terms.get((), Fraction(0)) for terms in rewards])
    return table
