"""Warnings about what a fit cannot be trusted for."""

from collections.abc import Iterable, Iterator

import numpy as np

from epiplan.fitting.estimation import Best
from epiplan.fitting.forecast import SeriesFit
from epiplan.fitting.sampling import Sample
from epiplan.fitting.unknowns import Unknowns

_VAGUE = 0.2  # Standard deviation as a share of the range. With no data at all it is 0.29.
_PINNED = 0.005
_LAST_ROWS = 3


def estimate_warnings(unknowns: Unknowns, best: Best, sample: Sample) -> Iterator[str]:
    names, size = unknowns.names, len(unknowns.names)
    # The data's own covariance. A ridge along which only a product is fixed makes it huge for each factor.
    covariance = np.linalg.inv(best.information + 1e-3 * np.eye(size))
    spread = np.sqrt(abs(covariance.diagonal()))
    links = abs(covariance) / np.outer(spread, spread)
    for i, name in enumerate(names):
        if spread[i] > _VAGUE or sample.points[:, i].std() > _VAGUE:
            partners = [other for j, other in enumerate(names) if j != i and links[i, j] > 0.9]
            apart = f" apart from {', '.join(partners)}" if partners else ""
            source = "prior" if unknowns.with_prior[i] else "bounds"
            yield (
                f"The data cannot identify {name}{apart}: its interval mostly reflects your {source}. "
                "Fix it from other knowledge, or add a series that bears on it."
            )
        elif not _PINNED < best.point[i] < 1 - _PINNED:
            yield f"The estimate of {name} lies on its bound. Widen the bounds, or check the model."
    if not sample.mixed:
        yield "The sampler had not settled, so the intervals may be too narrow. Estimate fewer unknowns."


def end_of_fit_warnings(comparisons: Iterable[SeriesFit]) -> Iterator[str]:
    """A plan starts from the end of the fit, so a miss there matters more than one elsewhere."""
    for each in comparisons:
        last = slice(max(each.fitted - _LAST_ROWS, 0), each.fitted)
        values, (low, _, high) = each.series.values[last], each.band[:, last]
        for side, outside in (("below", values < low), ("above", values > high)):
            if outside.sum() == _LAST_ROWS:
                yield (
                    f"The last {_LAST_ROWS} rows of {each.series.spec.quantity} all lie {side} the 90% "
                    "band, so a plan would start from a wrong state. Check the model, or fit fewer days."
                )
