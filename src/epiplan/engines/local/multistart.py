"""Many descents from many starts, and the backing off that turns an optimum into a verified plan."""

import math
from dataclasses import replace

import numpy as np

from epiplan.engines.local.descent import FEASIBLE, DescentOptions, Reached, descend
from epiplan.engines.local.evolution import can_evolve, evolved
from epiplan.engines.local.layout import Layout
from epiplan.engines.local.starts import Starts
from epiplan.engines.local.task import SharedParts, Task
from epiplan.engines.run import Run
from epiplan.formulas.program import Array
from epiplan.hybrid.plan import Plan
from epiplan.verify.rules import schedule_violations

_MARGINS = (1e-8, 2e-7, 2e-6, 2e-5, 1e-3, 0.0)
_POLISH = DescentOptions(accuracy=1e-11, iterations=40, penalty=1e4, fine=True)
_APPROACH = DescentOptions(accuracy=1e-3, iterations=15, penalty=0.0, weight=0.0)
_EXACT = 1e-9
_PROGRESS = 1e-4
_RECHARTS = 4
_LOOKS = 12
_HALVINGS = 12


class Multistart:
    """Looks for plans of `count` steps and offers them to the run. Seeded, so that runs repeat."""

    def __init__(self, run: Run, shared: SharedParts, count: int) -> None:
        self.run, self.shared, self.layout = run, shared, Layout(shared.problem, count)
        self._rng = np.random.default_rng(count)
        self._starts = Starts(self.layout, self._rng)
        self._best: Reached | None = None
        self._certified = math.inf  # The best verified loss as rough integration saw it, errors and all.
        groups = (shared.throughout, shared.at_starts, shared.at_end)
        self._forked = any(clause[1:] for each in groups for clause in each.clauses)

    def explore(self, patience: int, seconds: float = math.inf) -> None:
        """Try starts until `patience` in a row bring no progress, or the time is spent."""
        deadline, idle = self.run.seconds + seconds, 0
        while idle < patience and self.run.seconds < deadline and not self.run.settled:
            self.run.check()
            # A path wedged among obstacles is seldom freed by a small change.
            fresh = 0.8 if self._forked and self.run.plan is None else 0.4
            near = None if self._best is None or self._rng.random() < fresh else self._best.vector
            if not self._forked:
                start = self._screened(near)
            elif near is not None:
                start = self._starts.draw(near)
            elif can_evolve(self.shared, self.layout):
                start = evolved(self.shared, self._starts, self.run.check)
            else:
                start = self._descend(self._starts.draw(None), _APPROACH).vector
            noise = self._rng.choice([0.0, 0.3, 1.0]) if self._forked else 0.0
            idle = 0 if self._try(start, noise) else idle + 1

    def _screened(self, near: Array | None) -> Array:
        """Often the best of several starts: a look costs little, and descent cannot leave a plateau."""
        best = None
        for _ in range(self._rng.choice([1, _LOOKS])):
            seen = self._descend(self._tamed(self._starts.draw(near)), DescentOptions(iterations=0))
            best = seen if best is None or seen.beats(best) else best
        assert best is not None
        return best.vector

    def _tamed(self, vector: Array) -> Array:
        """With its steps halved until its states stay finite. Descent learns nothing from a blown-up path."""
        layout = self.layout
        for _ in range(_HALVINGS if layout.total is None and layout.free[: layout.steps].any() else 0):
            with np.errstate(all="ignore"):
                if not self.shared.simulator.runs_away(*layout.split(vector[:, None])):
                    break
            vector[: layout.steps] = (vector[: layout.steps] + layout.lower[: layout.steps]) / 2
        return vector

    def improve(self, plan: Plan) -> None:
        """Descend from a plan, which may be a little outside its limits."""
        self._try(self._starts.fitted(self.layout.vector(plan)), 0.0)

    def _try(self, start: Array, noise: float) -> bool:
        if self.layout.surplus_periods(start):
            return False
        reached = self._descend(start, DescentOptions(), noise)
        for _ in range(_RECHARTS if self._forked else 0):
            again = self._descend(reached.vector, DescentOptions())
            if not again.beats(reached, _PROGRESS):
                break
            reached = again
        record = min(self.run.loss, self._certified) - 1e-6 * abs(reached.loss)
        if reached.violation <= FEASIBLE and reached.loss < record:
            if not self._certify(reached.vector):
                return False
            self._certified = reached.loss
        progress = reached.beats(self._best, _PROGRESS)
        if not (self._best and self._best.beats(reached, _PROGRESS)):
            self._best = reached  # Moving among equals lets the search cross a plateau.
        return progress

    def _descend(self, vector: Array, options: DescentOptions, noise: float = 0.0) -> Reached:
        with np.errstate(all="ignore"):
            task = Task(self.shared, self.layout, vector, options.fine, noise, self._rng)
            return descend(task, options, self.run.check)

    def _certify(self, vector: Array) -> bool:
        """Back off from the limits, further each time, until the verifier passes the plan."""
        refused = None
        for margin in _MARGINS:
            reached = self._descend(vector, replace(_POLISH, margin=margin))
            if reached.violation > _EXACT:  # Descent went astray, so only the breach is corrected.
                corrected = self._descend(vector, replace(_POLISH, margin=margin, iterations=0))
                reached = min(reached, corrected, key=lambda each: each.violation)
            plan = self._rounded(reached.vector if reached.violation <= FEASIBLE else vector, refused is None)
            if plan == refused:
                continue
            verification = self.run.offer(plan)
            if verification.verdict != "violated":
                return True
            refused = plan
            known = {each.label for each in (*self.shared.problem.temporal, *self.shared.problem.goals)}
            if not self.shared.bounded and any(each.limit not in known for each in verification.violations):
                self.shared.watch_bounds(True)
        return False

    def _rounded(self, vector: Array, short: bool) -> Plan:
        plan = self.layout.plan(vector, 11 if short else 15)
        return self.layout.plan(vector, 15) if any(schedule_violations(self.run.problem, plan)) else plan
