"""Bailey's equations in closed form: as the paper writes it, and in coordinates that suit SCIP.

With u = log(y / x), w = log((x + y) / (x + y at time 0)) and p(u) = log(1 + exp(u)), a step of length
t adds (b - c) t to u, and takes c / (b - c) times the change in p(u) from w.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from epiplan.engines.continuous.variable_bounds import floats, path_box
from epiplan.engines.discrete.modes import Mode
from epiplan.engines.scip.closed_forms.formulation import ABS, SOFTPLUS, Formulation, closed
from epiplan.formulas.conditions import Comparison, Condition, Constraint, rebuilt
from epiplan.formulas.expression import ONE, ZERO, Expr, Operand, apply, exact, number, symbol, total
from epiplan.formulas.polynomials import expand
from epiplan.hybrid.bailey import Bailey
from epiplan.hybrid.problem import DURATION, TIME, Problem, Variable, at_start

_U, _W, _B, _C = "@u", "@w", "@b", "@c"
_RATE, _RATIO, _DRAIN, _DRIFT = "@rate", "@ratio", "@drain", "@drift"
_SUMMIT, _CLIMBS = "@summit", "@climbs"
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))
_FLAT = 0.25
_MAX_RATIO = 1e4


def _exp(x: Operand) -> Expr:
    return apply("exp", x)


def _log(x: Operand) -> Expr:
    return apply("log", x)


def _softplus(u: Expr) -> Expr:
    return apply(SOFTPLUS, u)


def _opening(problem: Problem, form: Bailey) -> tuple[Fraction, Fraction, Fraction] | None:
    x, y, z = (problem.initial[name].value for name in (form.x, form.y, form.z))
    return (x, y, z) if x is not None and y is not None and z is not None and x > 0 and y > 0 else None


def literal(problem: Problem, form: Bailey, modes: Sequence[Mode]) -> Formulation | None:
    """The paper's equations 21 to 23, which need b != c. The last of `modes` is the resting one."""
    opening = _opening(problem, form)
    if opening is None or any(b == c for b, c in form.rates):
        return None
    x, y, b, c = map(symbol, (form.x, form.y, _B, _C))
    growth, first, third = _exp((b - c) * symbol(DURATION)), b / (b - c), c / (b - c)
    share = _exp(first * _log(1 + y / x)) * _exp(-first * _log(1 + y / x * growth))
    # In people rather than shares, these two powers would be far too large and too small for SCIP.
    everyone = sum(opening, Fraction(0))
    left = (
        everyone * _exp(first * _log((x + y) / everyone)) * _exp(-third * _log((x + y * growth) / everyone))
    )
    solution = {form.x: x * share, form.y: y * share * growth, form.z: everyone - left}
    table = [mode | {_B: b, _C: c} for mode, (b, c) in zip(modes, form.rates, strict=True)]
    return Formulation(closed(problem, solution), table[:-1], table[-1], literal=True)


def logarithmic(problem: Problem, form: Bailey, modes: Sequence[Mode], valid: bool) -> Formulation | None:
    """The problem in u and w, with `valid` inequalities or not. The last of `modes` is the resting one."""
    opening = _opening(problem, form)
    span = floats(path_box(problem))[TIME][1]
    table = [mode | _numbers(b, c, span) for mode, (b, c) in zip(modes, form.rates, strict=True)]
    if opening is None or any(abs(each[_RATIO]) > _MAX_RATIO for each in table):
        return None
    u, w, t, rate = map(symbol, (_U, _W, DURATION, _RATE))
    fall = symbol(_RATIO) * (_softplus(u + rate * t) - _softplus(u))
    if any(each[_DRAIN] for each in table):
        drift = symbol(_DRIFT) * t
        shares = (weight * (1 - _exp(-_softplus(u + drift * node))) for node, weight in _GAUSS)
        fall += symbol(_DRAIN) * t * total(shares)
    view = _View(form, *opening)
    plain = closed(problem, {})
    rewritten = replace(
        plain,
        states=(Variable(_U), Variable(_W)),
        initial={_U: _log(opening[1] / opening[0]), _W: ZERO},
        transitions={_U: u + rate * t, _W: w - fall},
        instantaneous=view.constraints(plain.instantaneous),
        temporal=view.constraints(plain.temporal),
        goals=view.constraints(plain.goals),
    ).substitute(view.states(u, w) | {at_start(k): x for k, x in view.states(*_began()).items()})
    limits = zip(plain.temporal, rewritten.temporal, strict=True)
    summits = [_at_summit(new) for old, new in limits if old.names - _steady(plain) == {form.y}]
    inequalities = _inequalities() if valid else []
    return Formulation(rewritten, table[:-1], table[-1], inequalities, summits, tailored=True)


def _steady(problem: Problem) -> set[str]:
    return {each.name for each in (*problem.choices, *problem.globals)}


def _at_summit(constraint: Constraint) -> Constraint:
    """The constraint where y is greatest in a step: at exp(u) = (b - c) / c, or else at the nearer end."""

    def positive(x: Expr) -> Expr:
        return (x + apply(ABS, x)) / 2

    (u0, w0), climbs = _began(), symbol(_CLIMBS)
    ahead, rise = positive(climbs * (symbol(_SUMMIT) - u0)), climbs * (symbol(_U) - u0)
    u = u0 + ahead - positive(ahead - rise)
    return constraint.substitute({_U: u, _W: w0 - symbol(_RATIO) * (_softplus(u) - _softplus(u0))})


def _began() -> tuple[Expr, Expr]:
    return symbol(at_start(_U)), symbol(at_start(_W))


def _numbers(b: Fraction, c: Fraction, span: float) -> dict[str, Fraction]:
    """Near b = c the quotient would cancel. There u hardly moves, and quadrature is exact to rounding."""
    flat = b == c or abs(b - c) * span <= _FLAT
    climbs = not flat and b > c > 0
    return {
        _RATE: b - c,
        _RATIO: Fraction(0) if flat else c / (b - c),
        _DRAIN: flat * c,
        _DRIFT: flat * (b - c),
        _CLIMBS: Fraction(climbs),
        _SUMMIT: exact(math.log((b - c) / c) if climbs else 0),
    }


def _inequalities() -> list[Constraint]:
    """What `inequalities.derive` finds, in these coordinates. The conserved sum is built into them."""
    (u0, w0), u, w = _began(), symbol(_U), symbol(_W)
    return [
        Constraint(Comparison(w, "<=", w0), "z never falls"),
        Constraint(Comparison(w - _softplus(u), "<=", w0 - _softplus(u0)), "x never rises"),
    ]


class _View:
    """The original states and constraints, seen from u and w."""

    def __init__(self, form: Bailey, x: Fraction, y: Fraction, z: Fraction) -> None:
        self.form, self.active, self.everyone = form, x + y, x + y + z
        self.unit = exact(math.sqrt(y * (x + y)))  # Keeps y clear of SCIP's absolute tolerance.

    def states(self, u: Expr, w: Expr) -> dict[str, Expr]:
        return {
            self.form.x: self.active * _exp(w - _softplus(u)),
            self.form.y: self.unit * _exp(w + u - _softplus(u) + _log(self.active / self.unit)),
            self.form.z: self.everyone - self.active * _exp(w),
        }

    def constraints(self, constraints: Sequence[Constraint]) -> tuple[Constraint, ...]:
        return tuple(replace(each, condition=rebuilt(each.condition, self._logged)) for each in constraints)

    def _logged(self, comparison: Comparison) -> Condition:
        """A limit on x, y or their sum, as a limit on its logarithm. Others stay as they are."""
        (terms,) = expand([comparison.excess])
        a, b, c = (
            terms.pop((symbol(name),), Fraction(0)) for name in (self.form.x, self.form.y, self.form.z)
        )
        a, b, offset = a - c, b - c, terms.pop((), Fraction(0)) + c * self.everyone
        if terms or comparison.relation == "==" or not (a or b) or (a and b and a != b):
            return comparison
        u, w = symbol(_U), symbol(_W)
        logarithm = w if a == b else w - _softplus(u) if a else w + u - _softplus(u)
        share, upper = -offset / (a or b) / self.active, (a or b) > 0
        if upper and share >= 1:
            return Comparison(ZERO, "<=", ONE)
        if share <= 0:
            return Comparison(number(int(upper)), "<=", ZERO)
        return Comparison(logarithm, "<=" if upper else ">=", _log(share))
