"""Tuning one ladder's thresholds: evolution on the choice draws, then the margin and rounding on others.

The limits enter by an augmented Lagrangian, whose multiplier is steered so that the rule just keeps them.
"""

import numpy as np

from epiplan.formulas.program import Array
from epiplan.policies.search.evolution import Evolution
from epiplan.policies.search.ladders import Ladder
from epiplan.policies.search.trials import Trials, Tuned, rank
from epiplan.policies.simulation.simulator import RuleProgram

_PRICES = -0.5, 1.3, 1e3
"""The least, first and highest multiplier: the share of the objective that a share of a limit is worth."""
_STIFFNESS, _BEND = 10.0, 0.2  # The penalty's curvature, up to this excess.
_PRICE_GAIN, _PRICE_STEP = 3.0, 0.1
_STEERING_BATCHES = 4
_HALVINGS, _FIRST_SHIFT, _MOST_SHIFT = 3, 0.02, 60.0
_ROUNDINGS, _FINALISTS, _JITTER = 48, 4, 0.02
_TRAIL, _TRAIL_STRIDE, _SHIFT_PRICE = 12, 3, 3.0
_NEGLIGIBLE = 1.5e-3  # A part of a rule that gains less than this share is dropped.


class Tuner:
    """`point` is the best known. Where the draws are exact, only round thresholds are ever tried."""

    def __init__(self, trials: Trials, ladder: Ladder, program: RuleProgram, point: Array, size: int) -> None:
        """`program` has the ladder's coefficients open, and `size` is that of a generation."""
        self.trials, self.ladder, self._program, self.point = trials, ladder, program, point
        self._evolution = Evolution(point, ladder.spread, size, trials.generator)
        self._price, self._elite = _PRICES[1], point[None]
        self._trail: list[Array] = []

    def restarted(self, point: Array) -> "Tuner":
        return Tuner(self.trials, self.ladder, self._program, point, self._evolution.size)

    def figures(
        self, points: Array, draws: Array, smooth: bool = True, rounded: bool = False
    ) -> tuple[Array, Array]:
        """The mean objective and the excess of each row of `points`."""
        values = self.ladder.decoded(points, rounded or self.trials.exact)
        return self.trials.figures(self._program.follow(draws, values, self.trials.check), smooth)

    def _best(self, points: Array, draws: Array) -> Array:
        objective, excess = self.figures(points, draws)
        return points[np.lexsort((objective, np.maximum(excess, 0.0)))]

    def start_among(self, points: Array, batch: int) -> None:
        self.point = self._evolution.mean = self._best(points, self.trials.batch(batch))[0]
        self._elite = self.point[None]

    def evolve(self, generations: int, batch: int) -> None:
        trials, evolution, bests = self.trials, self._evolution, [*self._elite]
        for _ in range(generations):
            points = evolution.ask()
            objective, excess = self.figures(points, trials.batch(batch))
            over = np.arcsinh(excess)
            pull = np.maximum(self._price + _STIFFNESS * np.minimum(over, _BEND), 0.0)
            penalty = pull**2 / (2 * _STIFFNESS) + pull * np.maximum(over - _BEND, 0.0)
            scores = objective / (np.median(abs(objective)) or abs(objective).max() or 1.0) + penalty
            evolution.tell(scores)
            if trials.exact:
                bests.append(points[np.lexsort((objective, np.maximum(excess, 0.0)))[0]])
                miss = float(np.median(excess[np.argsort(scores)[: len(scores) // 4]]))
            else:
                self.point = evolution.mean
                self._trail.append(self.point)
                miss = float(
                    self.figures(self.point[None], trials.batch(_STEERING_BATCHES * batch), False)[1][0]
                )
            self._price += max(self._price, 1.0) * min(max(_PRICE_GAIN * miss, -_PRICE_STEP), _PRICE_STEP)
            self._price = min(max(self._price, _PRICES[0]), _PRICES[2])
        if trials.exact:
            self._elite = self._best(np.array(bests), trials.choice)[:_ROUNDINGS]
            self.point = self._elite[0]

    def promise(self, draws: Array) -> tuple[float, float]:
        """For comparing tuners, lower first: about what the objective would be with the limits just kept."""
        objective, excess = (float(each[0]) for each in self.figures(self.point[None], draws))
        if self.trials.exact or excess > _BEND:
            return rank(objective, excess)
        return 0, objective + abs(objective) * _PRICES[1] * max(excess, -_PRICE_STEP / 2)

    def settle(self) -> None:
        """Go to the best of the last points. They swing about the limits, and a shift is a dear way back."""
        if self._trail:
            points = np.array(self._trail[::-_TRAIL_STRIDE][:_TRAIL])
            objective, excess = self.figures(points, self._some_margin(_TRAIL), smooth=False)
            self.point = points[
                np.argmin(objective + _SHIFT_PRICE * abs(objective) * np.maximum(excess, 0.0))
            ]

    def _some_margin(self, points: int) -> Array:
        """As many margin draws as keep the work for so many points to that for the finalists."""
        margin = self.trials.margin
        return margin[:, : max(margin.shape[1] * _FINALISTS // points, _ROUNDINGS * _FINALISTS)]

    def simplify(self, draws: Array) -> None:
        """Drop the thresholds, slopes and readings that gain next to nothing."""
        slack = 0.0 if self.trials.exact else _NEGLIGIBLE
        objective, excess = self.figures(self.point[None], draws)
        for index, value in self.ladder.simplifications:
            point = self.point.copy()
            point[index] = value
            if abs(self.point[index]) != abs(value):
                dearer, further = self.figures(point[None], draws)
                if dearer <= objective + slack * abs(objective) and further <= np.maximum(
                    excess + slack, 0.0
                ):
                    self.point = point

    def _shift(self) -> None:
        """Move all thresholds together until the limits just hold in the margin draws."""
        tried: dict[float, tuple[float, float]] = {}

        def holds(shift: float) -> bool:
            point = self.point + shift * self.ladder.stricter
            objective, excess = self.figures(point[None], self.trials.margin, smooth=False)
            tried[shift] = rank(objective[0], excess[0])
            return tried[shift][0] == 0

        at_first = holds(0.0)
        near, far = 0.0, -_FIRST_SHIFT if at_first else _FIRST_SHIFT
        while abs(far) < _MOST_SHIFT and holds(far) == at_first:
            if at_first and tried[far] >= tried[near]:  # The objective itself asks for this much care.
                break
            near, far = far, 3 * far
        else:
            for _ in range(_HALVINGS if abs(far) < _MOST_SHIFT else 0):
                middle = (near + far) / 2
                near, far = (middle, far) if holds(middle) == at_first else (near, middle)
        self.point = self.point + min(tried, key=tried.__getitem__) * self.ladder.stricter

    def finished(self) -> Tuned:
        """The best rule with round thresholds near the point, by the margin draws."""
        trials, ladder, program = self.trials, self.ladder, self._program
        if trials.exact:
            safer = (
                self.point + np.geomspace(_FIRST_SHIFT, _MOST_SHIFT, _ROUNDINGS)[:, None] * ladder.stricter
            )
            points = np.vstack([self.point, self._elite, safer])
            program = trials.simulator.program(ladder.clauses(), ladder.coefficients)
        else:
            self._shift()
            points = self._roundings()
        values = ladder.decoded(points, rounded=True)
        objective, excess = trials.figures(program.follow(trials.margin, values, trials.check))
        ranks = list(map(rank, objective.tolist(), excess.tolist()))
        best = ranks.index(min(ranks))
        return Tuned(ladder.clauses(values[:, best]), float(objective[best]), float(excess[best]))

    def _roundings(self) -> Array:
        """A few points whose rounded thresholds do about as well as the point's own, and some safer ones."""
        trials, stricter = self.trials, self.ladder.stricter
        draws = self._some_margin(_ROUNDINGS)
        jitter = _JITTER * trials.generator.standard_normal((_ROUNDINGS, len(self.point)))
        points = self.point + jitter * (self.point != 0)
        points = points[np.unique(self.ladder.decoded(points, True), axis=1, return_index=True)[1]]
        objective, excess = self.figures(points, draws, rounded=True)
        # On the same draws the difference from the point is far surer than either figure.
        excess -= self.figures(self.point[None], draws)[1]
        best = points[np.lexsort((objective, np.maximum(excess, 0.0)))[:_FINALISTS]]
        return np.vstack([best, self.point + _JITTER * np.array([[2.0], [5.0]]) * stricter])
