"""Plans from a solver, which may owe their reward to the verifier's tolerance, and are held back if so."""

from collections.abc import Sequence
from dataclasses import replace

from epiplan.engines.run import Run
from epiplan.hybrid.outcome import Violation
from epiplan.hybrid.plan import Plan
from epiplan.verify import verify

_EXACT = 1e-9  # The tolerance within which a plan from floating point counts as meeting a limit as written.


class Candidates:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._exacting = replace(run.problem, tolerance=_EXACT)
        self._held: Plan | None = None

    def offer(self, plan: Plan) -> Sequence[Violation]:
        """Offer a plan if it meets the constraints as written, or else return what it breaks."""
        run = self.run
        if run.problem.tolerance <= _EXACT:
            return run.offer(plan).violations
        violations = verify(self._exacting, plan, run.check).violations
        if not violations:
            return run.offer(plan).violations
        if run.plan is None and self._held is None and run.judge(plan).verdict != "violated":
            self._held = plan
        return violations

    def fall_back(self) -> bool:
        """With no exact plan, offer one that is within the tolerance. True if there was one."""
        if self.run.plan is not None or self._held is None:
            return False
        return self.run.offer(self._held).verdict != "violated"
