"""A problem in the shape that is transcribed: every state has a transition in closed form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from epiplan.engines.continuous.forms import epigraph
from epiplan.engines.discrete.modes import Mode
from epiplan.formulas.conditions import Constraint
from epiplan.formulas.expression import Expr
from epiplan.hybrid.origins import limits_of
from epiplan.hybrid.problem import Problem, Variable

MAX_TABLE = 64
ABS, SOFTPLUS = "abs", "softplus"
"""Operations, |x| and log(1 + exp(x)), that only formulations use and only the encoder knows."""


@dataclass(frozen=True)
class Formulation:
    problem: Problem
    """It has the choices and the timing of the original, but perhaps other states."""
    modes: Sequence[Mode] | None
    """Every setting of the choices, with any further numbers by mode that the transitions name."""
    rest: Mapping[str, Fraction]
    """The same for the resting actions."""
    inequalities: Sequence[Constraint] = ()
    """They hold at the end of each step."""
    summits: Sequence[Constraint] = ()
    """Temporal constraints at their worst moment, for the end of any step in which their label is broken."""
    tailored: bool = False
    """Whether its coordinates were chosen to give SCIP tight relaxations."""
    literal: bool = False
    """Whether to leave the paper's method as it is: no numbers by mode, no patterns, no crossings."""
    cases: Sequence[Mode] = ()
    """Where there are no modes: every setting of those choices that are split by cases."""
    sizes: Mapping[str, float] = field(default_factory=dict)
    """The typical size of each variable and of `DURATION`."""


def closed(problem: Problem, solution: Mapping[str, Expr]) -> Problem:
    """The problem with `solution` for its ODEs, and no objective but the reward or one global."""
    flowing = [each for each in problem.states if each.name in problem.odes]
    return replace(
        epigraph(problem),
        states=tuple(Variable(each.name) if each in flowing else each for each in problem.states),
        odes={},
        transitions={**problem.transitions, **solution},
        temporal=(*(limit for each in flowing for limit in limits_of(each)), *epigraph(problem).temporal),
    )
