"""An upper bound on the solution of e' = M e + d, where only the diagonal of M can be negative.

Shifting the diagonal leaves a matrix with no negative entry, so its exponential is a sum of
non-negative terms. Floats then err by a known relative amount, which `_ROUNDING` more than covers.
A component that is exactly zero, and that nothing feeds, stays exactly zero.
"""

import math

import numpy as np

from epiplan.formulas.program import Array

_ROUNDING = 1 + 1e-7  # Covers _MAX_TERMS products of a hundred thousand terms each.
_MAX_TERMS = 400
_MAX_SHIFT = 40.0
_SMALLEST = 1e-140  # Non-zero entries are raised to this, so that no product underflows.


def grown(matrix: Array, error: Array, defect: Array, length: float) -> tuple[Array, Array] | None:
    """Bounds on e at the step's end, and over the whole step. None where the step is too long."""
    size = len(error)
    if not (np.isfinite(matrix).all() and np.isfinite(defect).all() and np.isfinite(error).all()):
        return None
    if not (error.any() or defect.any()):
        return error, error
    decay = np.maximum(-matrix.diagonal(), 0.0) * length
    shift = decay.max() * _ROUNDING + 0.25
    if shift > _MAX_SHIFT:
        return None
    # The defect enters as one more component, which stays constant.
    scale = max(error.max(), defect.max() * length, _SMALLEST)
    shifted = np.zeros((size + 1, size + 1))
    shifted[:size, :size], shifted[:size, size] = _raised(matrix, length), _raised(defect, length / scale)
    shifted[np.diag_indices(size + 1)] = np.append(matrix.diagonal() * length, 0.0) + shift + 1e-12
    term = np.append(_raised(error, 1.0), scale)
    result = term.copy()
    for k in range(1, _MAX_TERMS):
        following = shifted @ term / k
        # Once every component halves, it does so for ever, and the rest of the sum is below one more term.
        if k % 4 == 0 and (following <= np.minimum(0.49 * term, 1e-3 * result)).all():
            end = (result + 2 * following)[:size] * (math.exp(-shift) * _ROUNDING)
            # No component falls faster than its own diagonal entry allows.
            return end, end * np.exp(decay) * _ROUNDING
        term = np.maximum(following, (following > 0) * _SMALLEST)
        result += term
    return None


def _raised(values: Array, factor: float) -> Array:
    return np.where(values > 0, np.maximum(values * factor, _SMALLEST), 0.0)
