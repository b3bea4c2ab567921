"""A fit without drift: find the best point, sample, and carry each draw to the plan's first day."""

from collections.abc import Iterator, Sequence

import numpy as np

from epiplan.answers.curves import BAND
from epiplan.fitting.constant.sampling import Sample, sampled
from epiplan.fitting.diagnosis import on_bound, unidentified
from epiplan.fitting.estimation import Best, best_fit
from epiplan.fitting.findings import BAND_DRAWS, FRESH, Estimate, Expectation, Inference, Snapshots, listed
from epiplan.fitting.likelihood import Posterior
from epiplan.fitting.observations import Evidence, Observed
from epiplan.fitting.simulation import PastSimulator
from epiplan.fitting.unknowns import Unknowns
from epiplan.formulas.program import Array

_VAGUE = 0.2  # Standard deviation as a share of the range. With no data at all it is 0.29.
_PINNED = 0.005
_SNAPSHOTS = 200


def fit_constants(evidence: Evidence, until: int, generator: np.random.Generator) -> Inference:
    """`until` is the day up to which counts will be asked for."""
    spec, simulator = evidence.spec, PastSimulator(evidence)
    unknowns = Unknowns(
        spec.estimate, [each.dispersion for each in spec.observations], evidence.scenario.inputs
    )
    posterior = Posterior(simulator, evidence.series, unknowns)
    best = best_fit(posterior, generator)
    sample = sampled(posterior, best, generator)
    low, _, high = np.quantile(unknowns.natural(sample.points), BAND, axis=0)
    values = zip(
        unknowns.names, unknowns.natural(best.point).tolist(), low.tolist(), high.tolist(), strict=True
    )
    points = np.vstack([best.point, sample.points])

    def expected(series: Sequence[Observed]) -> list[Expectation]:
        some = points[: 1 + BAND_DRAWS]
        history = simulator.run(unknowns.given(some), max(int(each.ends.max()) for each in series))
        return [
            Expectation(history.expected(i, x), dispersion, history.reporting[i][x.starts - history.first, 0])
            for i, (x, dispersion) in enumerate(zip(series, unknowns.dispersions(some), strict=True))
        ]

    return Inference(
        {name: Estimate(*numbers) for name, *numbers in values},
        _starts(evidence, posterior, points[: 1 + spec.draws + FRESH]),
        evidence.series,
        expected,
        _snapshots(evidence, posterior, points[: 1 + FRESH], until),
        list(_estimate_warnings(unknowns, best, sample)),
    )


def _starts(evidence: Evidence, posterior: Posterior, points: Array) -> list[dict[str, float]]:
    model, unknowns = evidence.scenario.model, posterior.unknowns
    history = posterior.simulator.run(unknowns.given(points), 1)
    columns = dict(zip(unknowns.names, unknowns.natural(points).T, strict=True))
    columns = {name: values for name, values in columns.items() if name not in model.compartments}
    columns |= {name: np.maximum(path[-history.first], 0) for name, path in history.states.items()}
    return listed(columns, len(points))


def _snapshots(evidence: Evidence, posterior: Posterior, points: Array, until: int) -> Snapshots:
    given, first = posterior.unknowns.given(points), evidence.first
    days = np.union1d(np.linspace(first, until, _SNAPSHOTS).astype(np.int64), [evidence.last + 1])
    states = {name: path[days - first] for name, path in posterior.simulator.run(given, until).states.items()}
    return Snapshots(days, posterior.simulator.start(given)[1] | states)


def _estimate_warnings(unknowns: Unknowns, best: Best, sample: Sample) -> Iterator[str]:
    # The data's own covariance. A ridge along which only a product is fixed makes it huge for each factor.
    covariance = np.linalg.inv(best.information + 1e-3 * np.eye(len(unknowns.names)))
    spread = np.sqrt(abs(covariance.diagonal()))
    links = abs(covariance) / np.outer(spread, spread)
    for i, name in enumerate(unknowns.names):
        if spread[i] > _VAGUE or sample.points[:, i].std() > _VAGUE:
            yield unidentified(unknowns, i, links[i])
        elif not _PINNED < best.point[i] < 1 - _PINNED:
            yield on_bound(name)
    if not sample.mixed:
        yield "The sampler had not settled, so the intervals may be too narrow. Estimate fewer unknowns."
