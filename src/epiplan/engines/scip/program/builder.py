"""A flat program under construction: polynomials, and one variable for each value of a function.

Equal polynomials share a variable, and every variable carries the bounds known so far. So a limit on
a quantity also tightens each `or` and each later step that uses it. Variables are kept near 1
in size, and their units go into the coefficients.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import reduce

import numpy as np

from epiplan.engines.scip.program.conditioning import FAINT, conditioned
from epiplan.engines.scip.program.solver import HUGE, Flat, Terms
from epiplan.formulas.ranges import EVERYTHING, RANGES, Range, times
from epiplan.hybrid.units import unit_for

SLACK = 1e-6
_MAX_TERMS = 16
_MAX_DEGREE = 4
_TAME_EXPONENT = 14
_TAME_SHIFT = 5  # An exponential that stays further from 1 than exp of this is divided by its nearest value.
_LARGEST = 1e150  # Products of larger numbers would overflow.
_CANCELLED = 1e-13
_NARROW = 1e-3  # A range within this share of its distance from zero is measured from its own end.
_MAX_WHOLE = 1e6  # A whole number of a larger size cannot be scaled, so it is relaxed to a real one.

Limit = tuple[int, float, float]
"""A variable between two ends."""


class Unencodable(Exception):
    """No program here would be a true relaxation, for the reason given."""


def constant(value: float) -> Terms:
    if not abs(value) < _LARGEST:
        raise Unencodable("a number in it is undefined, or too large for SCIP")
    return {(): float(value)} if value else {}


def value_of(terms: Terms) -> float | None:
    return None if any(terms) else terms.get((), 0.0)


def combined(*parts: tuple[float, Terms]) -> Terms:
    """A weighted sum. What cancels to rounding error is dropped."""
    sums: Terms = {}
    for weight, terms in parts:
        for key, value in terms.items():
            total = sums.get(key, 0.0) + weight * value
            sums[key] = total if abs(total) > _CANCELLED * abs(weight * value) else 0.0
    return {key: value for key, value in sums.items() if value}


def read(terms: Terms, values: Sequence[float]) -> float:
    return sum(math.prod((values[i] for i in key), start=x) for key, x in terms.items())


class Builder:
    def __init__(self, wary: bool = False) -> None:
        """If `wary`, the arguments of logarithms and divisors may come nearer to zero than SCIP follows."""
        self._wary = wary
        self.flat = Flat()
        self.contradictory = False
        """Whether the bounds alone already leave no solution."""
        self.doubt: str | None = None
        """Why SCIP's word on this program would mean nothing, if it would."""
        self._known: dict[Hashable, int] = {}
        self._clauses: set[Hashable] = set()
        self._exponents: dict[int, Terms] = {}

    def program(self) -> Flat:
        """What SCIP is to solve."""
        return conditioned(self.flat, self.span)

    def variable(self, span: Range = EVERYTHING, priority: int | None = None, size: float = 1.0) -> Terms:
        """A new variable of about that size, an integer if it has a priority in branching."""
        low, high = span
        nearest, farthest = max(low, -high, 0.0), max(-low, high)
        size = max(min(size, farthest), nearest)
        if priority is not None and size <= _MAX_WHOLE:
            self.flat.whole[len(self.flat.lower)] = priority
            return {(self._column(span),): 1.0}
        origin, unit = (
            (low, unit_for(high - low)) if 0 < high - low < _NARROW * nearest else (0, unit_for(size))
        )
        return {(self._column(((low - origin) / unit, (high - origin) / unit)),): unit} | constant(origin)

    def _column(self, span: Range) -> int:
        lower, upper = span if span[0] <= span[1] else EVERYTHING
        self.flat.lower.append(min(lower, HUGE) if lower > -HUGE else -math.inf)
        self.flat.upper.append(max(upper, -HUGE) if upper < HUGE else math.inf)
        return len(self.flat.lower) - 1

    def span(self, terms: Terms) -> Range:
        low = high = 0.0
        for key, value in terms.items():
            powers = [RANGES.whole_power(self._ends(i), n) for i, n in Counter(key).items()]
            least, most = reduce(times, powers, (value, value))
            low, high = low + least, high + most
        return (low, high) if low <= high else EVERYTHING

    def _ends(self, i: int) -> Range:
        return self.flat.lower[i], self.flat.upper[i]

    def _lifted(self, terms: Terms) -> tuple[int, float, float]:
        """A variable x, with a and b such that the polynomial is a x + b."""
        keys = sorted(key for key in terms if key)
        scale = max((terms[key] for key in keys), key=lambda x: _rounded(abs(x)))
        if len(keys) == 1 and len(keys[0]) == 1:
            return keys[0][0], scale, terms.get((), 0.0)
        shape = {key: terms[key] / scale for key in keys}
        name = _name(shape)
        if name not in self._known:
            self._known[name] = self._column(self.span(shape))
            self.flat.rows.append((shape | {(self._known[name],): -1.0}, 0.0, 0.0))
        return self._known[name], scale, terms.get((), 0.0)

    def affine(self, terms: Terms) -> Terms:
        """The same value, as a linear function of at most one variable."""
        if value_of(terms) is not None:
            return terms
        i, scale, offset = self._lifted(terms)
        return {(i,): scale} | constant(offset)

    def single(self, terms: Terms) -> Terms:
        """The same value as a multiple of one variable, so that its square is known not to be negative."""
        terms = self.affine(terms)
        if len(terms) < 2:
            return terms
        terms, unit = _scaled(terms)
        return {(self._standing_for(terms),): unit}

    def _standing_for(self, terms: Terms) -> int:
        if (name := ("single", _name(terms))) not in self._known:
            self._known[name] = self._column(self.span(terms))
            self.flat.rows.append((terms | {(self._known[name],): -1.0}, 0.0, 0.0))
        return self._known[name]

    def product(self, a: Terms, b: Terms) -> Terms:
        if value_of(a) is None and value_of(b) is None:
            if a == b:
                a = b = self.single(a)
            elif len(a) * len(b) > _MAX_TERMS or max(map(len, a)) + max(map(len, b)) > _MAX_DEGREE:
                a, b = self.affine(a), self.affine(b)
        return combined(*((x, {tuple(sorted(p + q)): y for q, y in b.items()}) for p, x in a.items()))

    def quotient(self, top: Terms, bottom: Terms) -> Terms:
        """Written as `result * bottom == top`, which leaves the result free where both vanish."""
        (top, above), (bottom, below) = _scaled(self.affine(top)), _scaled(self.affine(bottom))
        if (name := ("div", _name(top), _name(bottom))) not in self._known:
            low, high = self.span(bottom)
            if 0 < max(low, -high) < FAINT:
                self.doubt = f"a divisor in it may fall to {FAINT:g} of its usual size"
            span = EVERYTHING if low <= 0 <= high else RANGES.operations["div"](self.span(top), (low, high))
            self._known[name] = i = self._column(span)
            self.require(combined((1, self.product({(i,): 1.0}, bottom)), (-1, top)), 0, 0, lift=False)
        return {(self._known[name],): above / below}

    def function(self, op: str | float, argument: Terms) -> Terms:
        """A named function of the argument, or else its power to an exponent that is no whole number."""
        argument = self.affine(argument)
        if op == "exp":
            low, high = self.span(argument)
            nearest = min(max(low, 0.0), high)
            shift = nearest if _TAME_SHIFT < abs(nearest) < math.log(_LARGEST) else 0.0
            return combined((math.exp(shift), self._function(op, combined((1, argument), (-shift, {(): 1})))))
        if op in ("sin", "cos"):
            return self._function(op, argument)
        argument, unit = _scaled(argument)
        if op == "log":
            return self._function(op, argument) | constant(math.log(unit))
        power = {"abs": 1.0, "sqrt": 0.5}[op] if isinstance(op, str) else op
        if power < 0 and self._wary and self.span(argument)[0] < FAINT:  # As SCIP's power excludes them too.
            return self.quotient(constant(unit**power), self._function(-power, argument))
        with np.errstate(all="ignore"):
            return self.product(constant(np.power(unit, power)), self._function(op, argument))

    def _function(self, op: str | float, argument: Terms) -> Terms:
        if any(abs(x) < FAINT for key, x in argument.items() if key):  # Only a row can be rounded outward.
            argument = {(self._standing_for(argument),): 1.0}
        if (name := (op, _name(argument))) not in self._known:
            low, high = self.span(argument)
            if op == "exp" and math.log(HUGE) < high < math.inf:
                self.doubt = f"an exponential in it may exceed {HUGE:g}"
            with np.errstate(all="ignore"):
                if op == "abs":
                    span = max(low, -high, 0.0), max(-low, high)
                elif isinstance(op, str):
                    span = RANGES.operations[op]((low, high))
                else:
                    span = RANGES.operations["pow"]((max(low, 0.0), max(high, 0.0)), (op, op))
            self._known[name] = self._column(span)
            if op == "log" and self._wary and low < FAINT:  # SCIP's logarithm excludes arguments near zero.
                self.flat.functions.append((self._standing_for(argument), "exp", {(self._known[name],): 1.0}))
            else:
                self.flat.functions.append((self._known[name], op, argument))
            if op == "exp":
                self._exponents[self._known[name]] = argument
        return {(self._known[name],): 1.0}

    def softplus(self, u: Terms) -> Terms:
        """log(1 + exp(u)), written so that no value in the program is much larger than u itself."""
        u = self.affine(u)
        low, high = self.span(u)
        if high <= _TAME_EXPONENT:
            return self.function("log", combined((1, constant(1)), (1, self.function("exp", u))))
        size = self.function("abs", u)
        result = self.affine(combined((0.5, u), (0.5, size), (1, self.softplus(combined((-1, size))))))
        if (name := ("softplus", _name(u))) not in self._clauses:
            self._clauses.add(name)
            self.require(result, float(np.logaddexp(0, low)), float(np.logaddexp(0, high)))
            for at in (x for x in range(-4, 5) if low < x < high):  # It is convex, which SCIP cannot see.
                slope = 1 / (1 + math.exp(-at))
                floor = math.log1p(math.exp(at)) - slope * at
                self.require(combined((1, result), (-slope, u)), floor, math.inf, lift=False)
        return result

    def limit(self, terms: Terms, lower: float, upper: float) -> Limit | bool:
        """`lower <= terms <= upper` as ends for one variable, or its truth where the bounds decide it."""
        if (value := value_of(terms)) is not None:
            slack = SLACK * max(1, abs(value))
            return lower - slack <= value <= upper + slack
        i, scale, offset = self._lifted(terms)
        low, high = sorted(((lower - offset) / scale, (upper - offset) / scale))
        least, most = self._ends(i)
        if low - most > SLACK * max(1, abs(most)) or least - high > SLACK * max(1, abs(least)):
            return False
        return (low <= least and most <= high) or (i, low, high)

    def require(self, terms: Terms, lower: float, upper: float, lift: bool = True) -> None:
        if not lift and value_of(terms) is None:
            self.flat.rows.append((terms, lower, upper))
        elif isinstance(limit := self.limit(terms, lower, upper), bool):
            self.contradictory |= not limit
        else:
            self._tighten(limit)

    def _tighten(self, limit: Limit) -> None:
        i, low, high = limit
        ends = sorted((max(low, self.flat.lower[i]), min(high, self.flat.upper[i])))
        if max(ends[0], -ends[1]) > (1 / FAINT if self._wary else HUGE):
            raise Unencodable("a value in it is too large for SCIP")
        if i in self._exponents and 0 < high < math.exp(-_TAME_SHIFT):  # Its logarithm is in SCIP's sight.
            self.require(self._exponents[i], -math.inf, math.log(high))
        if i in self.flat.whole:
            self.flat.rows.append(({(i,): 1.0}, low, high))
        self.flat.lower[i], self.flat.upper[i] = (
            ends[0] if ends[0] > -HUGE else -math.inf,
            ends[1] if ends[1] < HUGE else math.inf,
        )

    def when(self, switch: Terms, limits: Sequence[Limit | bool]) -> None:
        """Impose limits wherever a binary variable is 1."""
        (((i,), _),) = switch.items()
        if False in limits:
            self.require(switch, 0, 0)
        self.flat.options.extend((i, *limit) for limit in limits if not isinstance(limit, bool))

    def either(self, alternatives: Sequence[Sequence[Limit | bool]]) -> None:
        """Impose one of the alternatives, through binaries that nothing else uses."""
        open_ = tuple(tuple(x for x in each if not isinstance(x, bool)) for each in alternatives if all(each))
        if () in open_ or open_ in self._clauses:
            return
        self._clauses.add(open_)
        self.contradictory |= not open_
        if len(open_) == 1:
            for limit in open_[0]:
                self._tighten(limit)
        elif open_:
            for switch, limits in zip(self.one_of(len(open_), 0), open_, strict=True):
                self.when(switch, limits)

    def one_of(self, count: int, priority: int) -> list[Terms]:
        switches = [self.variable((0, 1), priority) for _ in range(count)]
        self.require(combined(*((1, each) for each in switches)), 1, 1, lift=False)
        return switches


def _scaled(terms: Terms) -> tuple[Terms, float]:
    """The polynomial in a unit that brings its largest coefficient near 1, and that unit."""
    unit = unit_for(max(map(abs, terms.values()), default=1.0))
    return {key: x / unit for key, x in terms.items()}, unit


def _rounded(value: float) -> float:
    return float(f"{value:.12e}")


def _name(terms: Terms) -> Hashable:
    return tuple(sorted((key, _rounded(value)) for key, value in terms.items()))
