from __future__ import annotations

import math

import numpy as np
import pytest

from epiplan.native.code import LANES, VECTOR, greater, maximum, minimum
from epiplan.native.routines import Floats, Routine, Whole, Wholes, vectors


@pytest.mark.parametrize("width", [1, LANES])
def test_extremes_treat_nan_as_they_say(width):
    def write(code, a: Floats, b: Floats, out: Floats):
        x, y, results = (each.viewed(VECTOR) if width > 1 else each for each in (a, b, out))
        for i, operation in enumerate((maximum, minimum, greater)):
            results[i] = operation(x[0], y[0])

    routine, out = Routine(write), vectors(3)
    for a in (-1.0, 2.0, math.inf, math.nan):
        for b in (0.5, -math.inf, math.nan):
            routine(np.full(LANES, a), np.full(LANES, b), out)
            expected = [np.maximum(a, b), np.minimum(a, b), b if b > a else a]
            assert out[: 3 * width : width].tolist() == pytest.approx(expected, nan_ok=True)


def test_loops_branches_and_halving_agree_with_python():
    def write(code, values: Wholes, count: Whole):
        with code.loop(0, count) as i:
            with code.when(values[i] > 99):
                code.leave(i)
            values[i] = values[i].halved(code.constant(2, count.raw.type))
        return code.constant(-1, count.raw.type)

    routine, values = Routine(write), np.array([-5, -4, 0, 7, 100, 8])
    assert (routine(values, 6), values.tolist()) == (4, [-2, -1, 0, 1, 100, 8])
    assert routine(values, 0) == -1
    for wrong in (values.astype(float), values[::2]):
        with pytest.raises(TypeError, match="contiguous array of int64"):
            routine(wrong, 1)
