"""How far a parameter can be out before a calendar breaks a limit. It is a replay, and proves nothing."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.engines.draws.screening import screen
from epiplan.scenario.model.inputs import Overrides
from epiplan.system.errors import InputError

WIDEST = 0.5
_CHANGES = (1e-4, 3e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.2, WIDEST)
_MOST_PARAMETERS, _SHOWN, _REFINEMENTS = 40, 3, 10
_ACCURACY, _NOISE = 1e-7, 1e-5


@dataclass(frozen=True)
class Sensitivity:
    """A limit breaks with a parameter this share higher, or lower. None: not within `WIDEST`."""

    parameter: str
    higher: float | None
    lower: float | None

    @property
    def nearest(self) -> float:
        return min(self.higher or np.inf, self.lower or np.inf)


def fragility(answer: Answer, check: Callable[[], None]) -> list[Sensitivity] | None:
    """The most sensitive parameters, each moved alone, in all groups, from its written or fitted value.

    None where there is no parameter or limit, or where the plan does not hold at those values.
    """
    scenario, problem, plan = answer.scenario, answer.problem, answer.outcome.plan
    assert plan is not None
    base: Overrides = scenario.fitted.best if scenario.fitted else {}
    groups: dict[str, list[str]] = {}
    for key in scenario.model.parameters.numbers:
        groups.setdefault(key.partition("[")[0], []).append(key)

    def moved(name: str, change: float) -> Overrides:
        return {**base, **{key: float(problem.parameters[key]) * (1 + change) for key in groups[name]}}

    def breaking(trials: Sequence[tuple[str, float]]) -> set[tuple[str, float]]:
        variants = {}
        for trial in trials:
            check()
            with suppress(InputError):  # No epidemic has such numbers.
                variants[trial] = scenario.inputs.resolved(moved(*trial))
        excess = screen(problem, list(variants.values()), plan, check, _ACCURACY).excess if variants else ()
        return {trial for trial, each in zip(variants, excess, strict=True) if each > _NOISE}

    # A number that only a limit names, such as the beds, is the headroom over again.
    limited = frozenset().union(*(each.names for each in problem.temporal + problem.goals))
    flowing = frozenset().union(*(each.names for each in problem.odes.values()))
    names = [name for name, keys in groups.items() if not set(keys) <= limited - flowing][:_MOST_PARAMETERS]
    if not names or not limited:
        return None
    sides = [(name, sign) for name in names for sign in (1, -1)]
    broken = breaking([(names[0], 0.0), *((name, sign * x) for name, sign in sides for x in _CHANGES)])
    if (names[0], 0.0) in broken:
        return None
    first = {
        (name, sign): next((x for x in _CHANGES if (name, sign * x) in broken), None) for name, sign in sides
    }
    nearest = sorted((Sensitivity(x, first[x, 1], first[x, -1]) for x in names), key=lambda x: x.nearest)
    names = [each.parameter for each in nearest if each.nearest <= WIDEST][: 2 * _SHOWN]
    finer = {
        (name, sign): [float(f"{x:.2g}") for x in np.geomspace(_before(end), end, _REFINEMENTS + 1)[1:]]
        for (name, sign), end in first.items()
        if name in names and end is not None
    }
    broken |= breaking([(name, sign * x) for (name, sign), changes in finer.items() for x in changes[:-1]])
    first |= {
        (name, sign): next(x for x in xs if (name, sign * x) in broken) for (name, sign), xs in finer.items()
    }
    return sorted((Sensitivity(x, first[x, 1], first[x, -1]) for x in names), key=lambda x: x.nearest)[
        :_SHOWN
    ]


def _before(change: float) -> float:
    return _CHANGES[max(_CHANGES.index(change) - 1, 0)]
