"""The search as a whole: first the simplest rule, and then a contest among starts for the best one.

Effort is counted in simulated draws, never in seconds, so a search repeats on any machine.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from epiplan.formulas.program import Array
from epiplan.policies.rules import AlertStage, Clause
from epiplan.policies.search.ladders import Ladder, heading_for
from epiplan.policies.search.stages import ladder_of
from epiplan.policies.search.trials import Trials, Tuned
from epiplan.policies.search.tuning import Tuner

_ROUNDS = ((0.24, 1, 30), (0.28, 1, 45), (0.18, 2, 40), (0.18, 4, 50))
"""Each round's share of the effort, its batch as a multiple of the first, and the generations it wants."""
_SIMPLE_SHARE = 0.08
_SURVIVORS = 3, 2, 1, 1
_MOST_STARTS = 18
_GENERATION, _SIMPLE_GENERATION, _EXACT_LANES = 32, 10, 256
_LEAST_BATCH, _FAILURES_IN_BATCH, _MOST_BATCH = 64, 2.5, 512
_MOST_SCANNED, _SCAN_DECADES = 512, 5
_MOST_SIMPLE_READINGS = 4
_WIDEST_GAP, _MOST_MOVE = 1.3, 1.2  # In logarithms: between stages at a start, and over the horizon.
_SIZING_DRAWS, _COMPARING_BATCHES = 64, 16
_HURRIED_ERRORS = 2.5  # A margin set on few draws is this many standard errors wider.
_SPARED = 0.1
_WORTH_IT = 0.005  # The best rule must gain this share over the simplest, or that is given in its place.


@dataclass
class Contest:
    """`simple` and `best` are the best finished so far, so they can be had after an interruption."""

    trials: Trials
    effort: float
    """How many draws may be simulated in all."""
    report: Callable[[Tuned], None] = lambda _: None
    simple: Tuned | None = None
    best: Tuned | None = None
    leader: Tuner | None = None
    """The start that leads the contest, while it is not finished."""

    @property
    def _batch(self) -> int:
        if self.trials.exact:
            return int(self.trials.choice.shape[1])
        wanted = _FAILURES_IN_BATCH / max(1 - self.trials.share, 1e-9)
        return int(min(max(wanted, _LEAST_BATCH), _MOST_BATCH))

    def _size(self, least: int) -> int:
        return max(least, _EXACT_LANES // self._batch)

    def _offer(self, rule: Tuned, simple: bool) -> None:
        if simple and (self.simple is None or rule.rank < self.simple.rank):
            self.simple = rule
        gain = 0.0 if simple else _WORTH_IT * abs(rule.objective)
        if self.best is None or (rule.rank[0], rule.objective + gain) < self.best.rank:
            self.best = rule
            self.report(rule)

    def run(self) -> None:
        trials = self.trials
        stages = ladder_of(trials.simulator, trials.check)
        for clauses in [(), *(heading_for(trials.simulator.scenario.options, x) for x in stages[1:][-1:])]:
            found = trials.simulator.program(clauses, fine=trials.exact).follow(
                trials.margin, check=trials.check
            )
            self._offer(Tuned(clauses, *map(float, trials.figures(found))), simple=True)
        if len(stages) == 1:
            return
        # Where even the strictest stage misses the margin, aiming at it would buy strictness to no purpose.
        asked, most = trials.simulator.sampler.share, float((found.excess <= 0).mean())
        if asked < most < trials.share:
            self.trials = trials = replace(trials, share=most - _SPARED * (most - asked))
        draws = trials.choice[:, : _COMPARING_BATCHES * self._batch]
        self.leader = simple = min(self._simple_tuners(stages), key=lambda each: each.promise(draws))
        logs = simple.point
        self._finish(draws)
        tuners = self._starts(simple.ladder, logs)
        for i, (share, batches, _) in enumerate(_ROUNDS):
            batch = self._batch if trials.exact else int(batches * self._batch)
            generations = share * self.effort / (len(tuners) * self._size(_GENERATION) * batch)
            promises = {}
            for tuner in tuners:
                tuner.evolve(min(math.ceil(generations), 3 * _ROUNDS[i][2]), batch)
                promises[tuner] = tuner.promise(draws)
                self.leader = self.leader if i else min(promises, key=promises.__getitem__)
            tuners.sort(key=promises.__getitem__)
            self.leader = tuners[0]
            missed, objective = promises[self.leader]
            if not missed and self.best is not None and objective < self.best.objective:
                self.report(Tuned((), objective, 0.0))
            tuners = tuners[: _SURVIVORS[i]]
            if i == 0:  # Evolution seldom finds by itself that a stage is best passed over.
                tuners += map(self.leader.restarted, self.leader.ladder.skipping(self.leader.point))
        self._finish(draws)

    def _finish(self, draws: Array) -> None:
        assert self.leader is not None
        if self.leader.ladder.sizes:
            self.leader.settle()
        self.leader.simplify(draws)
        self._offer(self.leader.finished(), simple=not self.leader.ladder.sizes)
        self.leader = None

    def hurry(self, draws: int, check: Callable[[], None]) -> None:
        """After an interruption: finish the leader as it stands, on at most so many margin draws."""
        if self.leader is not None:
            trials = self.trials
            error = 0.0 if trials.exact else math.sqrt(trials.share * (1 - trials.share) / draws)
            share, margin = min(trials.share + _HURRIED_ERRORS * error, 1.0), trials.margin[:, :draws]
            self.leader.trials = replace(trials, margin=margin, share=share, check=check)
            self._offer(self.leader.finished(), simple=not self.leader.ladder.sizes)

    def _readings_under(self, clauses: tuple[Clause, ...]) -> dict[str, Array]:
        simulator = self.trials.simulator
        program = simulator.program(clauses, fine=False, curves=True)
        found = program.follow(self.trials.choice[:, :_SIZING_DRAWS], check=self.trials.check)
        free = len(simulator.problem.kept)
        return {
            x.name: np.nan_to_num(found.reading(x.name)[free:], posinf=0, neginf=0)
            for x in simulator.readings
        }

    def _simple_tuners(self, stages: tuple[AlertStage, ...]) -> Iterator[Tuner]:
        """One for each reading, begun from the best of many thresholds across the reading's range."""
        trials, simulator = self.trials, self.trials.simulator
        free, held = (
            self._readings_under(()),
            self._readings_under(heading_for(simulator.scenario.options, stages[-1])),
        )
        span = float(simulator.problem.kept_until), float(simulator.times[-2])
        names, size = list(free)[:_MOST_SIMPLE_READINGS], self._size(_SIMPLE_GENERATION)
        points = _SIMPLE_SHARE * self.effort / len(names) / self._batch
        for name in names:
            # Intervening makes things better, at least until the epidemic would have burnt out without it.
            apart = (free[name] - held[name]).mean(axis=1)
            sign = -1 if apart[np.argmax(abs(apart) >= abs(apart).max() / 10)] < 0 else 1
            ladder = Ladder(simulator.scenario.options, stages, (name,), sign, span)
            top = max(abs(free[name]).max(), abs(held[name]).max()) or 1.0
            decades = (
                _SCAN_DECADES
                if sign > 0
                else min(_SCAN_DECADES, math.log10(top / max(free[name].min(), 1e-300)))
            )
            count = int(min(max(points / 3, size), _MOST_SCANNED))
            logs = math.log(top) - math.log(10) * trials.generator.uniform(
                0, decades, (count, len(stages) - 1)
            )
            program = simulator.program(ladder.clauses(), ladder.coefficients, fine=False)
            tuner = Tuner(trials, ladder, program, logs[0], size)
            tuner.start_among(-np.sort(-sign * logs), self._batch)
            tuner.evolve(min(math.ceil(points / 3 / size), _ROUNDS[1][2]), 2 * self._batch)
            yield tuner

    def _starts(self, simple: Ladder, logs: Array) -> list[Tuner]:
        """The simple rule, and others with the stages nearer or further apart: each may be another valley."""
        trials, size = self.trials, self._size(_GENERATION)
        seen = self._readings_under(simple.clauses(simple.decoded(logs[None], True)[:, 0]))
        ladder = simple.widened({name: float(abs(each).mean()) or 1.0 for name, each in seen.items()})
        program = trials.simulator.program(ladder.clauses(), ladder.coefficients, fine=False)
        share, _, generations = _ROUNDS[0]
        count = min(math.ceil(share * self.effort / (size * self._batch * generations)), _MOST_STARTS)
        usual = simple.sign * math.log(ladder.sizes[0])
        points = [ladder.point(np.clip(logs, usual - 3 * _WIDEST_GAP, usual + _WIDEST_GAP))]
        for _ in range(count - 1):
            gaps = trials.generator.uniform(-_WIDEST_GAP / 3, _WIDEST_GAP, len(logs) - 1).clip(0)
            move = trials.generator.uniform(0, _MOST_MOVE)
            points.append(
                ladder.point(min(logs.max(), usual + _WIDEST_GAP) - move / 4 - np.cumsum([0, *gaps]), move)
            )
        return [Tuner(trials, ladder, program, point, size) for point in points]
