"""A fit as plain text."""

from collections.abc import Iterator

from epiplan.fitting.calibration import Calibration
from epiplan.fitting.findings import Estimate
from epiplan.fitting.forecasts.bands import SeriesFit
from epiplan.fitting.forecasts.scores import Score, pooled, scored
from epiplan.report.numbers import figure
from epiplan.report.terminal import aligned, section
from epiplan.report.wording import in_force
from epiplan.scenario.periods import between


def fit_text(fit: Calibration) -> str:
    spoken, found = fit.scenario.calendar.spoken, fit.findings
    first = min(int(each.series.starts[0]) for each in fit.comparisons)
    named = fit.scenario.labels.with_name
    estimates = {named(name) + ", latest" * (name in found.steps): x for name, x in found.estimates.items()}
    table = [("", "estimate", "90% interval")]
    table += [(name, figure(each.value), _interval(each)) for name, each in estimates.items()]
    lines = [fit.scenario.name, f"Fitted to the data from {spoken(first)} to {spoken(fit.last_day)}.", ""]
    lines += [f"  {line}" for line in aligned(table, right=(1,))]
    lines += section("Course", list(_course(fit)))
    lines += section("Series", [_agreement(fit, each) for each in fit.comparisons])
    lines += section("Forecast", [*(_forecast(fit, each) for each in fit.forecasts), *_assumed(fit)])
    for i, each in enumerate(fit.comparisons):
        lines += _backtest(fit, each) or _rolling(fit, i)
    return "\n".join(lines + section("Warnings", fit.warnings))


def _interval(each: Estimate, digits: int = 4) -> str:
    return f"{figure(each.low, digits)} to {figure(each.high, digits)}"


def _course(fit: Calibration) -> Iterator[str]:
    if fit.reproduction:
        now = fit.reproduction.on(fit.last_day + 1)
        yield f"The reproduction number ends at {figure(now.value, 3)} ({_interval(now, 3)})."
    for walk in fit.findings.drift.walks if fit.findings.drift else ():
        step, unit = fit.findings.steps[walk.name], "%" if walk.low else ""
        scale = 100 if walk.low else 1 / float(walk.position(1.0))
        usual, low, high = (f"{figure(scale * x, 2)}{unit}" for x in (step.value, step.low, step.high))
        yield f"{fit.scenario.labels.with_name(walk.name)} drifts by about {usual} a day ({low} to {high})."


def _agreement(fit: Calibration, comparison: SeriesFit) -> str:
    rows = comparison.fitted
    values, (low, _, high) = comparison.series.values[:rows], comparison.band[:, :rows]
    inside = int(((low <= values) & (values <= high)).sum())
    name = fit.scenario.labels.title(comparison.series.spec.quantity)
    noise = f"dispersion {figure(comparison.dispersion, 3)}"
    noise = "they are no noisier than Poisson counts" if comparison.at_ceiling else noise
    return f"{name}: {inside} of {rows} rows lie in the 90% band; {noise}."


def _forecast(fit: Calibration, forecast: SeriesFit) -> str:
    series, spoken = forecast.series, fit.scenario.calendar.spoken
    low, middle, high = (figure(round(x)) for x in forecast.band[:, -1])
    first, last = spoken(int(series.starts[-1])), spoken(int(series.last_days[-1]))
    when = f"on {last}" if first == last else f"from {first} to {last}"
    return f"{fit.scenario.labels.title(series.spec.quantity)} {when}: {middle} ({low} to {high})."


def _assumed(fit: Calibration) -> Iterator[str]:
    """What the forecast takes to be in force, where there is a choice."""
    options, spoken = fit.scenario.options, fit.scenario.calendar.spoken
    if len(options.actions) > 1 or options.controls:
        end, ahead = fit.forecast_end, between(fit.history, fit.last_day + 1, fit.forecast_end)
        parts = [f"{in_force(p.level, p.measures, p.controls)} from {spoken(p.start_day)}" for p in ahead]
        known = ahead[-1].end_day if ahead else fit.last_day + 1
        parts += [f"the baseline from {spoken(known)}"] * (known < end)
        yield f"It assumes {', then '.join(parts)}. To assume otherwise, give --keep a schedule that runs on."


def _backtest(fit: Calibration, comparison: SeriesFit) -> list[str]:
    score, series = scored(comparison), comparison.series
    if score is None:
        return []
    table = [
        ("", f"on {fit.scenario.calendar.spoken(int(series.starts[-1]))}", "mean error", "interval score")
    ]
    table += [("observed", figure(series.values[-1]), "", "")]
    table += [(name, figure(values[-1]), *_marks(score, name)) for name, values in score.forecasts.items()]
    name = fit.scenario.labels.text(series.spec.quantity)
    title = f"Backtest of {name}: {score.covered} of {score.rows} later rows lie in the 90% band"
    return ["", title, *(f"  {line}" for line in aligned(table, right=(1, 2, 3)))]


def _marks(score: Score, name: str) -> tuple[str, str]:
    return figure(score.errors[name]), figure(score.interval_scores[name])


def _rolling(fit: Calibration, index: int) -> list[str]:
    whole, spoken = pooled(fit.backtests, index), fit.scenario.calendar.spoken
    if whole is None:
        return []
    scores = [(spoken(each.last_day), score) for each in fit.backtests if (score := each.scores[index])]
    table = [("fitted to", "in the band", *whole.forecasts)]
    table += [
        (name, f"{each.covered} of {each.rows}", *map(figure, each.interval_scores.values()))
        for name, each in (*scores, ("all", whole))
    ]
    quantity = fit.scenario.labels.text(fit.comparisons[index].series.spec.quantity)
    title = (
        f"Backtests of {quantity}, {fit.backtest_days} days ahead: "
        f"{whole.covered / whole.rows:.0%} of later rows lie in the 90% band"
    )
    key = "The last three columns are weighted interval scores. Lower is better."
    return ["", title, *(f"  {line}" for line in (*aligned(table, right=(1, 2, 3, 4)), key))]
