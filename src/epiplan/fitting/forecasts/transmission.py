"""The effective reproduction number over time: the next-generation matrix at each day's state.

It counts the susceptibles that are left, the dated changes, and the levels and measures in force.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiplan.answers.curves import BAND
from epiplan.engines.discrete.automaton import Indices
from epiplan.fitting.findings import Estimate, Snapshots
from epiplan.fitting.observations import Evidence
from epiplan.formulas.expression import total
from epiplan.formulas.parser import mentioned
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.problem import TIME
from epiplan.hybrid.timeline import Timeline
from epiplan.scenario.model.equations import Model, Transfer
from epiplan.scenario.model.reproduction import generation_entries, infected_states, spectral_radius

_WORK = 100_000  # Matrix entries a day. Large models get fewer draws.
_FEWEST_DRAWS = 100
_MOMENT = Fraction(1, 1000)


@dataclass(frozen=True)
class Reproduction:
    days: Indices
    band: Array
    """The 5%, 50% and 95% points, by day."""

    def on(self, day: int) -> Estimate:
        low, middle, high = self.band[:, np.searchsorted(self.days, day)].tolist()
        return Estimate(middle, low, high)


def reproduction(evidence: Evidence, snapshots: Snapshots) -> Reproduction | None:
    """None where the model has no flow of infections, or the number has no value."""
    model = evidence.scenario.model
    infections = _infections(model)
    others = [each for each in model.transfers if each not in infections]
    infected = infected_states(model.states, infections, others, {})
    if not infected:
        return None
    size, entries = len(infected), generation_entries(model.states, infections, others, infected)
    new = total(each.rate for each in infections if each.target in infected)
    count = min(max(_WORK // size**2, _FEWEST_DRAWS), next(iter(snapshots.values.values())).shape[-1])
    timeline, band = Timeline(evidence.scenario.problem, evidence.decisions, evidence.since), []
    for i, day in enumerate(snapshots.days.tolist()):
        values = {name: (x[i] if x.ndim > 1 else x)[:count] for name, x in snapshots.values.items()}
        # The ends of the data and of the forecast show what was in force up to them, and not what follows.
        inputs = timeline.inputs_at(day - _MOMENT * (day in (evidence.last + 1, snapshots.days[-1])))
        found = rows(evaluate([new, *entries], {**values, **inputs, TIME: float(day)}), count)
        present = rows([values[name] for name in infected], count)
        linear = (found[1 : 1 + size**2].reshape(size, size, count) * present).sum(axis=(0, 1))
        # Where infections are not proportional to the infected, their actual number counts, not their slope.
        scale = np.divide(found[0], linear, out=np.ones(count), where=linear > 0)
        numbers = spectral_radius(found[1:], size) * scale
        if not np.isfinite(numbers).any():
            return None
        band.append(np.quantile(numbers[np.isfinite(numbers)], BAND))
    return Reproduction(snapshots.days, np.array(band).T)


def _infections(model: Model) -> list[Transfer]:
    """Flows named infections or using beta; or else those from the first compartment that others drive."""
    first, others = model.compartments[0], set(model.compartments[1:])
    places = {
        p for p, flow in model.flows if "infections" in flow.name or "beta" in mentioned(str(flow.rate))
    }
    places = places or {
        place
        for place, flow in model.flows
        if flow.source == first and any(x.partition("[")[0] in others for x in mentioned(str(flow.rate)))
    }
    return [each for each in model.transfers if each.place in places]
