"""The verifier's enclosures contain solutions worked out independently, to far more digits."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb
from scipy.linalg import expm
from support.problems import ode_problem, steady

from epiplan.verify import verify
from epiplan.verify.balls import ball, precision
from epiplan.verify.closed_form import solved
from epiplan.verify.conservation import implied_uppers
from epiplan.verify.flow import Precision
from epiplan.verify.odes.growth import grown
from epiplan.verify.trajectory import enclose
from epiplan.verify.verifier import PRECISIONS

SYSTEMS = {
    "sir": ({"S": "-S * I / 2000", "I": "S * I / 2000 - I / 5"}, {"S": 990, "I": 10}, 30),
    "forced": ({"x": "y", "y": "-sin(x) + cos(t) / 4"}, {"x": 1, "y": 0}, 6),
    "functions": ({"x": "sqrt(y) - x ** 3", "y": "exp(-x) + log(1 + y) / y ** (1 / 3)"}, {"x": 1, "y": 2}, 3),
    "quotient": ({"x": "-x * y / (x + y)", "y": "x * y / (x + y) - y / 2 + x ** -2"}, {"x": 40, "y": 2}, 4),
}


@pytest.mark.parametrize("effort", [PRECISIONS[0], Precision(5, 1e-6, 64)], ids=["usual", "crude"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_tube_contains_the_solution(name, effort):
    odes, initial, end = SYSTEMS[name]
    functions = {each: getattr(mpmath, each) for each in ("sin", "cos", "exp", "log", "sqrt")}
    texts = [text.replace("(1 / 3)", "(one / 3)") for text in odes.values()]
    with mpmath.workdps(20), precision(100, 30):

        def slopes(t, x):
            return [
                eval(text, functions | dict(zip(odes, x, strict=True)) | {"t": t, "one": mpmath.mpf(1)})
                for text in texts
            ]

        exact = mpmath.odefun(slopes, 0, [mpmath.mpf(value) for value in initial.values()])
        pieces = enclose(ode_problem(odes, initial, end), steady(end), effort, lambda: None).pieces
        for piece in pieces[:: max(len(pieces) // 12, 1)]:
            for elapsed in (piece.length / 3, piece.length):
                time = piece.start + elapsed
                truth = exact(mpmath.mpf(time.numerator) / time.denominator)
                for polynomial, radius, value in zip(piece.polynomials, piece.radius, truth, strict=True):
                    assert (polynomial(ball(elapsed)) + radius).contains(arb(mpmath.nstr(value, 20)))
                    assert effort is not PRECISIONS[0] or radius.rad() < 1e-6 * (1 + abs(float(value)))


def test_the_growth_bound_is_above_the_matrix_exponential_and_close_to_it():
    generator = np.random.default_rng(1)
    for _ in range(50):
        matrix = generator.random((4, 4)) * (generator.random((4, 4)) < 0.5) - np.diag(
            5 * generator.random(4)
        )
        error, defect = generator.random(4), generator.random(4)
        joined = np.block([[matrix, defect[:, None]], [np.zeros((1, 5))]])
        path = np.array([(expm(joined * t) @ [*error, 1])[:4] for t in np.linspace(0, 2, 9)])
        end, throughout = grown(matrix, error, defect, 2.0)
        assert (path[-1] <= end).all()
        assert (end <= 1.01 * path[-1]).all()
        assert (path <= throughout).all()


@pytest.mark.parametrize("b", ["0.25", "0.15", "0.150000000001", "0.05"])
def test_baileys_closed_form_agrees_with_enclosing_its_odes(b, monkeypatch):
    odes = {"S": f"-{b} * S * I / (S + I)", "I": f"I * ({b} * S / (I + S) - 0.15)", "R": "0.15 * I"}
    problem = ode_problem(
        odes, {"S": 4950, "I": 50, "R": 0}, 90, always=["I <= 5000"], goals=["R >= 0", "S >= 0"]
    )
    assert solved(problem, steady(90)) is not None
    quick = verify(problem, steady(90))
    monkeypatch.setattr("epiplan.verify.verifier.solved", lambda *_: None)
    general = verify(problem, steady(90))
    assert quick.verdict == general.verdict == "proved"
    assert [each.value for each in quick.extremes] == pytest.approx(
        [each.value for each in general.extremes], 1e-8
    )


def test_a_model_that_is_only_nearly_baileys_has_no_closed_form():
    odes = {"S": "-S * I / (S + I + 1e-30)", "I": "S * I / (S + I + 1e-30) - I", "R": "I"}
    assert solved(ode_problem(odes, {"S": 9, "I": 1, "R": 0}, 1), steady(1)) is None


@pytest.mark.parametrize(
    ("gain", "upper", "implied"),
    [("x", 10, {"x", "y"}), ("x", 9, set()), ("2 * x", 10, set()), ("x + 1", 10, set())],
)
def test_an_upper_bound_is_skipped_only_where_a_conserved_sum_implies_it(gain, upper, implied):
    problem = ode_problem({"x": "-x", "y": gain}, {"x": 8, "y": 2}, 5, bounds=(Fraction(0), upper))
    assert implied_uppers(problem) == implied
    assert (verify(problem, steady(5)).verdict == "proved") == bool(implied)
