"""A fit with drift, from its rows to its draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epiplan.data.remarks import some
from epiplan.fitting.diagnosis import on_bound, unidentified
from epiplan.fitting.drifting.irregular import Screened, as_reported, screened
from epiplan.fitting.drifting.knots import WEEK, knots
from epiplan.fitting.drifting.latents import Latents
from epiplan.fitting.drifting.members import Members, continued, drawn
from epiplan.fitting.drifting.noise import Sizes
from epiplan.fitting.drifting.retracing import piece_count, retraced
from epiplan.fitting.drifting.smoothing import smoothed
from epiplan.fitting.findings import BAND_DRAWS, FRESH, Estimate, Expectation, Inference, Snapshots, listed
from epiplan.fitting.observations import Evidence, Observed
from epiplan.formulas.program import Array
from epiplan.scenario.drift import Drift, Walk, step_of
from epiplan.system.errors import InputError, located, suggestion

MAX_ROWS = 5000
MAX_LATENTS = 1500
_VAGUE = 0.8  # The posterior's standard deviation, where the prior's is 1.
_PINNED = 2.6  # The prior's standard deviations from its centre: the outer 0.5% of an even range.
_AT_BOUND = 0.005  # Of a walk's range.
_SAVED_NUMBERS = 60_000  # About 2 MB of a saved fit.
_SHARING = 4  # Saved draws with the same noise sizes. Many would not judge an alert rule independently.
_STRAY = 0.02


def fit_with_drift(evidence: Evidence, until: int, generator: np.random.Generator) -> Inference:
    """`until` is the day up to which counts will be asked for."""
    walks, rows = _walks(evidence), [screened(each, evidence.first) for each in evidence.series]
    evidence = replace(evidence, series=[each.series for each in rows])
    spacing = min(int(np.median(np.diff(each.starts))) for each in evidence.series)
    days = knots(evidence.last + 1, evidence.first, max(spacing, WEEK))
    latents = Latents(evidence, walks, days)
    _check_size(latents)
    sizes, count = Sizes(latents), _saved_draws(evidence, len(walks))
    found = smoothed(latents, sizes, generator)
    kinds = min(count, BAND_DRAWS) // _SHARING
    members = drawn(latents, sizes, found, max(count, BAND_DRAWS), kinds, generator)
    handed, ahead = continued(latents, sizes, members, 0, generator), generator.spawn(1)[0]
    cuts, extras, miss = retraced(latents, handed, count)
    steps = np.exp(members.sizes[sizes.steps])
    warnings = [text for each in rows for text in _row_warnings(evidence, each)]
    warnings += _estimate_warnings(latents, members)
    if not found.settled:
        warnings.append(
            "The fit had not settled, so it may be far off. Narrow the bounds, or fit fewer days."
        )
    if miss > _STRAY:
        warnings.append(
            "A plan cannot retrace the fitted days in every draw, so it may start away from the last rows. "
            "Move start on to the end of the data."
        )
    whole = continued(latents, sizes, handed, until, ahead)

    def expected(series: Sequence[Observed]) -> list[Expectation]:
        return [
            _expectation(whole, sizes, i, as_reported(each, rows[i].open_days), evidence.first)
            for i, each in enumerate(series)
        ]

    return Inference(
        {name: Estimate.of(values) for name, values in _latest(latents, members).items()},
        _starts(latents, handed, count),
        evidence.series,
        expected,
        _snapshots(latents, whole),
        warnings,
        Drift(tuple(replace(w, step=float(step[0])) for w, step in zip(walks, steps, strict=True)), cuts),
        {walk.name: Estimate.of(step) for walk, step in zip(walks, steps, strict=True)},
        extras | {step_of(w.name): step[:count] for w, step in zip(walks, members.steps, strict=True)},
    )


def _walks(evidence: Evidence) -> list[Walk]:
    spec, scenario = evidence.spec, evidence.scenario
    walks: list[Walk] = []
    for name in dict.fromkeys(spec.drift):
        with located("fit.drift"):
            inputs = tuple(scenario.inputs.targets(name))
            if not set(inputs) <= scenario.model.parameters.numbers.keys():
                raise InputError(f'"{name}" is a compartment. Name a parameter, such as its rate of inflow.')
            if name not in spec.estimate:
                hint = f"Add {name} = [min, max] to fit.estimate. {suggestion(name, spec.estimate)}"
                raise InputError(f'"{name}" has no range. {hint}')
            for other in spec.estimate:
                if other != name and not scenario.inputs.targets(other).keys().isdisjoint(inputs):
                    raise InputError(f'"{name}" and "{other}" set the same number. Estimate only one.')
            used = [*scenario.problem.odes.values(), *(x.reporting * x.formula for x in evidence.series)]
            if all(each.names.isdisjoint(inputs) for each in used):
                raise InputError(
                    f'no flow or series uses "{name}", so it cannot drift. Take it out of the list.'
                )
        walks.append(Walk(name, inputs, spec.estimate[name].min, spec.estimate[name].max))
    return walks


def _saved_draws(evidence: Evidence, walks: int) -> int:
    """More fresh ones make an alert rule cheaper and surer, so a small model keeps all that are made."""
    states = len(evidence.scenario.model.states)
    numbers = (states + walks) * (1 + piece_count(evidence.last + 1, states)) + len(evidence.spec.estimate)
    return max(1 + evidence.spec.draws + FRESH, min(BAND_DRAWS, _SAVED_NUMBERS // numbers))


def _check_size(latents: Latents) -> None:
    rows = sum(len(each.values) for each in latents.evidence.series)
    if rows > MAX_ROWS or latents.size > MAX_LATENTS:
        raise InputError(
            f"takes up to {MAX_ROWS:,} rows and {MAX_LATENTS:,} changes, and this fit has {rows:,} and "
            f"{latents.size:,}. Move fit.start later, or use fewer series and drifting parameters.",
            "fit.drift",
        )


def _latest(latents: Latents, members: Members) -> dict[str, Array]:
    last = {walk.name: path[-1] for walk, path in zip(latents.walks, members.paths, strict=True)}
    return latents.natural(members.points) | last


def _starts(latents: Latents, members: Members, count: int) -> list[dict[str, float]]:
    model = latents.evidence.scenario.model
    columns = {name: x for name, x in _latest(latents, members).items() if name not in model.compartments}
    columns |= zip(model.states, members.states[:, members.knots.tolist().index(0)], strict=False)
    if not all(np.isfinite(each[:count]).all() for each in columns.values()):
        raise InputError("the model breaks down within these bounds. Narrow them.", "fit.estimate")
    return listed(columns, count)


def _expectation(members: Members, sizes: Sizes, i: int, series: Observed, first: int) -> Expectation:
    spread, share = np.exp(members.sizes[[sizes.spreads[i], sizes.shares[i]]])
    stated = series.spec.dispersion
    series = replace(series, starts=series.starts.clip(first), ends=series.ends.clip(first))
    return Expectation(
        series.from_daily(members.daily[i], first),
        np.full(len(spread), stated) if stated else spread**-2,
        members.reporting[i, series.starts - first, 0],
        None if series.counted or stated else share**2,
    )


def _snapshots(latents: Latents, members: Members) -> Snapshots:
    values, model = latents.start(members.points)[1], latents.evidence.scenario.model
    paths = {
        key: path for walk, path in zip(latents.walks, members.paths, strict=True) for key in walk.inputs
    }
    each = [latents.runner.during(values, paths, i) for i in range(len(members.knots))]
    changed = {
        name: np.array([x[name] for x in each]) for name in values if each[0][name] is not values[name]
    }
    return Snapshots(members.knots, values | changed | dict(zip(model.states, members.states, strict=False)))


def _row_warnings(evidence: Evidence, rows: Screened) -> Iterator[str]:
    name = rows.series.spec.quantity

    def on(days: Sequence[int]) -> str:
        return some([evidence.scenario.calendar.spoken(day) for day in days])

    if rows.pooled:
        yield f"The fit pooled rows of {name} that were reported late, from {on(rows.pooled)}."
    if rows.left_out:
        yield f"The fit left out {name} on {on(rows.left_out)}: far from the rows around, as a backlog is."
    if rows.incomplete:
        yield (
            f"The fit left out {name} from {on(rows.incomplete[:1])} on, as the last rows look incomplete. "
            "Set incomplete_days to say how many days are, or to 0 if the fall is real."
        )


def _estimate_warnings(latents: Latents, members: Members) -> Iterator[str]:
    unknowns, model = latents.unknowns, latents.evidence.scenario.model
    firsts, walks = members.points[latents.firsts], {walk.name: i for i, walk in enumerate(latents.walks)}
    links, positions = abs(np.atleast_2d(np.corrcoef(firsts))), latents.positions(members.points[:, :1])
    flows = frozenset().union(
        *(each.rate.names for each in model.transfers), *(x.reporting.names for x in latents.evidence.series)
    )
    for i, name in enumerate(unknowns.names):
        # A number that only sets the first day's state is forgotten by the time a plan starts.
        lasting = not flows.isdisjoint(latents.evidence.scenario.inputs.targets(name))
        if name in walks:
            (bottom, top), last = latents.walks[walks[name]].ends, positions[walks[name]][-1, 0]
            if not _AT_BOUND < (last - bottom) / (top - bottom) < 1 - _AT_BOUND:
                yield f"The fit has {name} drifting to its bound. Widen the bounds, or check the model."
        elif lasting and firsts[i].std() > _VAGUE:
            yield unidentified(unknowns, i, links[i])
        elif abs(firsts[i, 0]) > _PINNED and not unknowns.with_prior[i]:
            yield on_bound(name)
