"""Proofs across the kinks of min, max and abs, against closed forms."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb
from mpmath import cos, exp, mpf, pi
from support.problems import ode_problem, steady

import epiplan
from epiplan.formulas.expression import symbol
from epiplan.formulas.parser import parse_condition, parse_expression
from epiplan.formulas.program import evaluate
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import DURATION, TIME, Objective, Variable
from epiplan.verify import verify
from epiplan.verify.balls import ball, precision
from epiplan.verify.flow import Piece, Precision
from epiplan.verify.margins import Margin
from epiplan.verify.odes.crossings import Lead
from epiplan.verify.odes.jacobian import Jacobian
from epiplan.verify.positivity import never_negative
from epiplan.verify.trajectory import enclose
from epiplan.verify.verifier import PRECISIONS

NAMES = {name: symbol(name) for name in "xyu"} | {"t": symbol(TIME), "Dt": symbol(DURATION)}


def formula(text):
    return parse_expression(text, NAMES)


def ramp(x):
    return max(x, 0)


def rectified(t):
    """The integral of |sin|."""
    return 2 * mpmath.floor(t / pi) + 1 - cos(t % pi)


def overflow(t):
    """The integral of max(x - 2, 0), where x = exp(t)."""
    return exp(t) - 2 - 2 * (t - mpmath.log(2)) if exp(t) > 2 else 0


def tent(t):
    """The integral of max(1 - |t - 2|, 0)."""
    return (ramp(t - 1) ** 2 - 2 * ramp(t - 2) ** 2 + ramp(t - 3) ** 2) / 2


def doses_left(t):
    return 100 - 30 * t if 3 * t < 7 else 30 * exp(mpf(7) / 3 - t)


def dragged(t):
    """The solution of y' = 1 - y |y| from -1."""
    return mpmath.tan(t - pi / 4) if t < pi / 4 else mpmath.tanh(t - pi / 4)


# The rates of x and y, their starts, the end, and y in closed form.
CASES = {
    "runs out": ("0", "-min(y, 30)", 0, 100, 9, doses_left),
    "crosses": ("x", "max(x - 2, 0)", 1, 0, 3, overflow),
    "steers itself": ("0", "1 - y * abs(y)", 0, -1, 5, dragged),
    "starts on it, rising": ("1", "max(x, 0) + 5 * min(x, 0)", 0, 0, 3, lambda t: t**2 / 2),
    "starts on it, falling": ("-1", "max(x, 0) + 5 * min(x, 0)", 0, 0, 3, lambda t: -5 * t**2 / 2),
    "stays on it": ("-x", "max(x, 0) - y / 100", 0, 1, 300, lambda t: exp(-t / 100)),
    "moves along it": ("cos(t)", "max(x, sin(t))", 0, 0, 9, lambda t: 1 - cos(t)),
    "touches it": ("cos(t)", "min(x, 1)", 0, 0, 9, lambda t: 1 - cos(t)),
    "crosses it flat": ("0", "abs((t - 1) ** 3)", 0, 0, 3, lambda t: (1 + (t - 1) ** 3 * abs(t - 1)) / 4),
    "decays onto it": ("-max(x, 2 * x)", "max(x, 0)", 1, 0, 90, lambda t: (1 - exp(-2 * t)) / 2),
    "crosses often": ("0", "abs(sin(5 * t))", 0, 0, 20, lambda t: rectified(5 * t) / 5),
    "guards a divisor": ("1", "1 / max(x, 1)", 0, 0, 3, lambda t: min(t, 1) + mpmath.log(max(t, 1))),
    "nested": ("1", "max(1 - abs(x - 2), 0)", 0, 0, 5, tent),
    "two at once": ("1", "max(x - 1, 0) * min(x, 1)", 0, 0, 3, lambda t: ramp(t - 1) ** 2 / 2),
    "brief": ("0", "max(1 - abs(1000 * t - 7000), 0)", 0, 0, 30, lambda t: tent(1000 * t - 6998) / 1000),
}


def problem_of(name, **fields):
    x, y, x0, y0, end, _ = CASES[name]
    return ode_problem({"x": x, "y": y}, {"x": x0, "y": y0}, end, **fields), steady(end)


def assert_enclosed(name, effort):
    with mpmath.workdps(60), precision(effort.bits, effort.order + 2):
        for piece in enclose(*problem_of(name), effort, lambda: None).pieces:
            for elapsed in (piece.length / 3, piece.length):
                time = piece.start + elapsed
                truth = mpf(CASES[name][-1](mpf(time.numerator) / time.denominator))
                found = piece.polynomials[1](ball(elapsed)) + piece.radius[1]
                with precision(200, 2):
                    assert found.overlaps(arb(mpmath.nstr(truth, 60)) + arb(0, 1e-55))


@pytest.mark.parametrize("effort", [*PRECISIONS[:2], Precision(5, 1e-5, 64)], ids=["usual", "fine", "crude"])
@pytest.mark.parametrize("name", CASES)
def test_the_tube_contains_the_solution(name, effort):
    assert_enclosed(name, effort)


@pytest.mark.parametrize("name", ["crosses", "nested", "steers itself", "runs out"])
def test_the_tube_contains_the_solution_even_where_the_wrong_argument_is_held(name, monkeypatch):
    def late(lead, length):
        span = lasts(lead, length)
        return span and min(span + Fraction(1, 10**5), length)

    slack, lasts = Lead.slack, Lead.lasts
    monkeypatch.setattr(Lead, "slack", lambda lead, length: slack(lead, length) + 1e-4)
    monkeypatch.setattr(Lead, "lasts", late)
    assert_enclosed(name, PRECISIONS[0])


def test_nothing_is_proved_with_an_argument_held_that_is_far_wrong(monkeypatch):
    monkeypatch.setattr(Lead, "lasts", lambda _, length: length)
    found = verify(*problem_of("crosses", objective=Objective("final", (symbol("y"),))))
    assert (found.verdict, found.objective) == ("checked", pytest.approx(float(overflow(3))))
    assert "not smooth" in found.reason


@pytest.mark.parametrize("name", CASES)
def test_a_final_value_is_proved_and_a_goal_just_short_of_it_is_violated(name):
    truth = float(CASES[name][-1](mpf(CASES[name][-2])))
    for share, verdict in ((1e-8, "proved"), (-1e-8, "violated")):
        goal = f"y <= {truth + share * abs(truth)!r}"
        found = verify(*problem_of(name, goals=[goal], objective=Objective("final", (symbol("y"),))))
        assert (found.verdict, found.objective) == (verdict, pytest.approx(truth, rel=1e-7))


@pytest.mark.parametrize(("beds", "verdict"), [(1.000001, "proved"), (0.999999, "violated")])
def test_an_overflow_that_never_begins_stays_exactly_zero(beds, verdict):
    problem = ode_problem({"x": "cos(t)", "y": f"max(x - {beds}, 0)"}, {"x": 0, "y": 0}, 9, always=["y <= 0"])
    assert verify(problem, steady(9)).verdict == verdict


@pytest.mark.parametrize(
    ("quantity", "peak"),
    [
        ("min(x, y)", 0.5**0.5),
        ("abs(x) + abs(y)", 2**0.5),
        ("1 - abs(t - 2.1)", 1),
        ("max(x, sin(t)) + y", 2**0.5),
        ("abs(x - sin(t)) + x - y", 2**0.5),
        ("sqrt(max(x, 0))", 1),
    ],
)
def test_peaks_and_limits_on_and_off_a_kink(quantity, peak):
    for share, verdict in ((1e-8, "proved"), (-1e-8, "violated")):
        problem = ode_problem(
            {"x": "cos(t)", "y": "-sin(t)"},
            {"x": 0, "y": 1},
            5,
            always=[f"{quantity} <= {peak * (1 + share)!r}"],
            objective=Objective("peak", (formula(quantity),)),
        )
        found = verify(problem, steady(5))
        assert (found.verdict, found.objective) == (verdict, pytest.approx(peak, rel=1e-7))


@pytest.mark.parametrize(
    "text",
    [
        "min(sin(3 * t), t - 1) * exp(t)",
        "t ** 3 - exp(abs(t - 1)) / (1 + max(t, 1.5))",
        "(2 + t) ** min(t, 2 - t) - sqrt(1 + abs(cos(2 * t)))",
        "max(0.2, 1 - abs(9 * t - 7)) ** 2 + log(1 + min(t, 1))",
    ],
)
def test_a_bound_over_an_interval_is_above_every_value_in_it(text):
    margin, generator = Margin(parse_condition(f"{text} <= 0", NAMES), [], 0, 0), np.random.default_rng(0)
    piece = Piece(Fraction(0), Fraction(2), [], [], [], {})
    with precision(64, 20):
        for share, width in zip(generator.uniform(0, 0.8, 150), generator.uniform(0, 0.2, 150), strict=True):
            (values,) = evaluate([formula(text)], {TIME: 2 * np.linspace(share, share + width, 200)})
            assert margin.over(piece, share, width) >= values.max() - 1e-14


def test_kinks_in_inputs_rewards_transitions_and_initial_values():
    problem = ode_problem(
        {"x": "max(u, 0) * min(y, 1)"},
        {"x": 0},
        4,
        actions=(Variable("u"), Variable("y")),
    )
    problem = replace(
        problem,
        states=(Variable("x"), Variable("y")),
        actions=(Variable("u"),),
        initial={"x": formula("max(pi, 3) - pi"), "y": formula("abs(1 - sqrt(4))") - 1},
        transitions={"y": formula("min(y + Dt, 3)")},
        reward=formula("max(u - 1, 0) * Dt - abs(y - 3)"),
        objective=Objective("final", (formula("x + y"),)),
    )
    plan = Plan(tuple(Step(Fraction(2), {"u": Fraction(u)}) for u in (3, -1, 0, 1)))
    found = verify(replace(problem, timing=replace(problem.timing, times=tuple(plan.times))), plan)
    assert (found.verdict, found.reward, found.objective) == ("proved", pytest.approx(0), pytest.approx(9.5))


def test_a_kink_that_the_tube_may_cross_has_the_slopes_of_both_arguments():
    bound = Jacobian({"x": formula("min(-2 * x, -x)")}).bind({})
    with precision(64, 2):
        clear, near = (
            bound([arb(1)], arb(0), np.array([radius, 0]), [True], np.ones(1))[0, 0] for radius in (0.01, 2)
        )
    assert (clear, near) == pytest.approx((-2, -1))


@pytest.mark.parametrize(("rate", "kept"), [("-min(x, 30)", True), ("-max(x, 30)", False), ("-abs(x)", True)])
def test_a_state_stays_above_zero_by_the_form_of_its_kinks(rate, kept):
    problem = ode_problem({"x": rate}, {"x": 100}, 50, bounds=(0, np.inf))
    assert never_negative(problem, steady(50)) == ({"x"} if kept else set())
    assert verify(problem, steady(50)).verdict == ("proved" if kept else "violated")


@pytest.mark.parametrize("rate", ["sqrt(max(x - 1, 0))", "min(1, 1 / x)", "max(1, log(x))"])
def test_a_singular_argument_is_never_proved(rate):
    assert verify(ode_problem({"x": "1", "y": rate}, {"x": 0, "y": 0}, 2), steady(2)).verdict == "checked"


@pytest.mark.parametrize("engine", ["scip", "local"])
def test_a_python_domain_with_kinks(engine):
    domain = epiplan.Domain({"max": 2})
    domain.state("x", 0, rate="a")
    domain.action("a", -3, 3)
    domain.each_step("Dt == 1")
    domain.goal("min(x, max) >= 1.5")
    domain.reward("-abs(a - 1) - max(a, 0) / 2")
    solution = epiplan.solve(domain, horizon=1, engine=engine)
    assert (solution.verification.verdict, solution.objective) == ("proved", pytest.approx(-1.25, rel=1e-4))
    assert solution.bound is None or solution.bound >= -1.25 - 1e-5
