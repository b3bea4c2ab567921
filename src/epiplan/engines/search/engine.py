"""The order of work: rounds that in turn find a plan and bound all plans, until the two meet."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import count

from epiplan.engines.constant_plans import offer_constant_plans
from epiplan.engines.run import GaveUp, Run, Stop
from epiplan.engines.search.convex.floor import raise_floor
from epiplan.engines.search.diagram import Findings, TooWide
from epiplan.engines.search.grid.axes import axes_of
from epiplan.engines.search.grid.refinement import Refinement
from epiplan.engines.search.pace import Pace
from epiplan.engines.search.passes import Search
from epiplan.engines.search.restarts import explore, improve_locally, restart

_GROWTH = 3.0
_LEAST_GROWTH = 1.3
_IN_REACH = 2.5  # A pass that should close the gap is tried if there is time for this many.
_HOPELESS = 1.2  # If closing it needs this power of the growth that there is time for, one pass gets all.
_WIDE_GAP = 0.25
_HEAD_START, _LAST_PASS_SHARE = 0.1, 0.95  # Shares of the time.
_SLOW_BEAM = 0.02  # Many rules make a beam slow. After one takes this share of the time, all are focused.
_LONGER = 1.3  # A wider pass may go on rising for this many times the layers.
_TAPER = 3.0  # Where boxes end too wide, early merges did the most harm, so early layers get more cells.
_PASS_MARGIN = 1.2  # A pass may take this much longer than its width suggests.
_OUTCLASSED = 2.0  # A diagram whose gap is this many times the run's will not catch up by widening.


def solve(run: Run) -> None:
    with ThreadPoolExecutor(run.settings.threads) as pool:
        try:
            _Rounds(Search(run, pool)).solve()
        except TooWide:
            if run.plan is None:
                offer_constant_plans(run)
            raise Stop(f"the memory budget of {run.settings.memory_mb:g} MB was reached") from None
        finally:
            pool.shutdown(cancel_futures=True)


class _Rounds:
    def __init__(self, search: Search) -> None:
        self.search, self.run = search, search.run
        self._helped, self._patience, self._last_proof = False, math.inf, (0, -math.inf)

    def solve(self) -> None:
        search, run, (first, widest) = self.search, self.run, self.search.widths
        search.find(first, scout=True)
        offer_constant_plans(run)
        width, pace, gridded = first, None, False
        while not run.settled:
            began, before = run.seconds, search.progress
            found = search.prove(width, pace, self._patience if self._coasting else math.inf)
            seconds, self._patience = run.seconds - began, _LONGER * found.last_rise + 1
            if found.exact and not run.settled and before == search.progress:
                raise GaveUp("a better plan is too close to a limit to be either verified or ruled out")
            if not (found.exact or run.settled or gridded):
                gridded = True
                self._refine_grid()
            if not (found.exact or run.settled):
                self._help(found)
                # While the gap is wide, a better plan is the likelier gain.
                search.find(min(2 * width, widest) if self._far else max(width // 3, first))
            if not (found.exact or run.settled):
                width, pace = self._wider(width, found, seconds)

    @property
    def _far(self) -> bool:
        return self.run.plan is None or self.run.floor < self.run.loss - _WIDE_GAP * abs(self.run.loss)

    @property
    def _coasting(self) -> bool:
        """Whether the late layers of a pass can be expected to add nothing to its bound."""
        return self._far and not (self.search.problem.earliest or self.search.problem.objective.terms)

    def _refine_grid(self) -> None:
        """For a single outbreak. What each pass learns of the loss to come guides the search for plans."""
        search, run, slow_beam = self.search, self.run, False
        if (
            axes := axes_of(search.problem, search.schedule, search.cells.highest, search.automaton.budget)
        ) is None:
            return
        grid = Refinement(run, search.points, axes)
        for turn in count():
            more, search.guide = grid.refine(), grid.ahead
            began = run.seconds
            if slow_beam and self._far and run.plan is not None:
                explore(search, search.best_paths, turn)
            elif not run.settled:
                search.find(search.widths[0])
                slow_beam = run.seconds - began > _SLOW_BEAM * run.settings.time_limit
            if run.settled or not more:
                return

    @property
    def _past_head_start(self) -> bool:
        return self.run.seconds > _HEAD_START * self.run.settings.time_limit

    def _help(self, found: Findings) -> None:
        """Other ways to a bound and to plans, once the diagrams have had their chance to settle it."""
        search, run = self.search, self.run
        if self._helped or not self._past_head_start:
            return
        if self._far:
            raise_floor(run, search.points)
        outclassed = run.loss - found.floor > _OUTCLASSED * (run.loss - run.floor)
        self._helped = self._far or outclassed or bool(search.problem.objective.terms)
        if self._helped and not run.settled:
            improve_locally(search)
        if outclassed and not run.settled:
            restart(search)

    def _wider(self, width: int, found: Findings, seconds: float) -> tuple[int, Pace | None]:
        """The next width. If there is time for only that pass, a pace for it to use what is left."""
        widest = self.search.widest(found.branching)
        if widest < _LEAST_GROWTH * width:
            raise TooWide
        needed, run = self._needed_growth(width), self.run
        affordable = run.remaining / (_PASS_MARGIN * seconds + 1e-3)
        if needed is not None and needed < math.log(1.5 * _GROWTH):  # The goal is in reach, so aim past it.
            wanted, spare = max(1.3 * math.exp(needed), 2.0), _IN_REACH
        else:  # Better one last pass as wide as can be than two of which the second is cut off.
            wanted, spare = _GROWTH, 2 + _GROWTH
        hopeless = self._helped and needed is not None and needed > _HOPELESS * math.log(max(affordable, 1))
        if affordable > wanted * spare and not hopeless:
            return min(math.ceil(width * wanted), widest), None
        wide = min(self._patience if self._coasting else math.inf, found.last_merge or math.inf)
        layers = int(min(wide + 2, self.search.automaton.layers))
        pace = Pace(lambda: run.remaining, _LAST_PASS_SHARE, layers, math.inf, _TAPER * self._coasting)
        return min(max(math.ceil(width * affordable), 1), widest), pace

    def _needed_growth(self, width: int) -> float | None:
        """The log of the growth that would close the gap, if the floor rises with the log of the width."""
        (narrower, lower), floor = self._last_proof, self.run.floor
        self._last_proof = width, floor
        if not (narrower < width and -math.inf < lower < floor and self.run.loss < math.inf):
            return None
        return (self.run.loss - floor) / (floor - lower) * math.log(width / narrower)
