"""What was proved of a plan: that it is valid, and that none is better."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from epiplan.report.numbers import figure, rounded
from epiplan.report.sentences.phrases import AboutAnswer
from epiplan.scenario.recovery import DUE


@dataclass(frozen=True)
class ProofDetails(AboutAnswer):
    """`aim` is what the objective is called."""

    aim: str

    @property
    def proof(self) -> list[str]:
        outcome = self.answer.outcome
        if outcome.status == "infeasible":
            return [f"The {outcome.engine} engine ruled out every schedule that the rules allow.", *self.held]
        if outcome.verification is None:
            return [f"The search stopped because {outcome.stopped}.", *self._bound(), *self.held]
        return [*self._validity(), *(self._optimality() if self.answer.settings else ()), *self.held]

    @property
    def held(self) -> list[str]:
        """What becomes of a fit's drifting parameters."""
        fit = self.answer.scenario.fitted
        if fit is None or fit.drift is None:
            return []
        values = self.answer.problem.parameters
        names = " and ".join(
            f"{x.name} (about {figure(float(values[x.inputs[0]]), 3)})" for x in fit.drift.walks
        )
        return [
            f"The fit has {names} drifting, but here each draw holds its last value. Further drift is not "
            "covered, so fit and plan again as rows come in."
        ]

    def _validity(self) -> Iterator[str]:
        verification, draws = self.answer.outcome.verification, len(self.answer.scenario.variants)
        assert verification is not None
        where, due = "", self.answer.problem.signals.get(DUE)
        if draws:
            where = f" in {'all' if verification.held == draws else f'{verification.held} of'} {draws} draws"
        if self.answer.problem.kept:
            where = f" from {self._on(float(self.answer.problem.kept_until))}{where}"
        if due is not None:
            where += f", apart from those waived until {self._on(float(due.times[0]))}"
        if verification.verdict == "proved":
            tolerance = f"{verification.tolerance:.0e}".replace("e-0", "e-")
            yield f"The limits are proved to hold at every instant{where}, to a relative {tolerance}."
        elif verification.verdict == "checked":
            yield f"The limits hold in a numerical replay{where}, but are not proved: {verification.reason}."
        elif draws:
            yield f"The plan is valid in {verification.held} of {draws} draws."

    def _optimality(self) -> Iterator[str]:
        outcome = self.answer.outcome
        if outcome.status != "optimal":
            yield f"It is not proved optimal: {outcome.stopped}."
            yield from self._bound()
            return
        better = (
            f"has {'a ' * (self.aim == 'objective')}lower {self.aim}"
            if self.answer.problem.objective.terms
            else "is cheaper"
        )
        sooner = "finishes sooner, and none that finishes then " if self.answer.problem.earliest else ""
        within = f" by more than {figure(rounded(100 * outcome.gap, True))}%" if outcome.gap else ""
        yield f"No plan {sooner}{better}{within} ({outcome.engine} engine, {outcome.seconds:.1f} s)."

    def _bound(self) -> Iterator[str]:
        bound, gap = self.answer.bound, self.answer.outcome.gap
        if bound is not None:
            apart = "" if gap is None else f", so the gap is at most {math.ceil(gap * 1000) / 1000:.1%}"
            least = figure(rounded(bound, False) if bound % 1 else bound)
            least = self._say.cost(least) if self.aim == "cost" else least
            aim = {"cost": "a cost", "objective": "an objective"}.get(self.aim, self.aim)
            yield f"No plan has {aim} below {least}{apart}."
        elif self.answer.valid:
            yield "No bound is known, so a better plan may exist, and there is no telling by how much."
