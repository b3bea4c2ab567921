import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from support.problems import ode_problem

from epiplan.formulas.calculus import gradients, linear_form
from epiplan.formulas.conditions import Junction
from epiplan.formulas.expression import number, symbol
from epiplan.formulas.parser import mentioned, parse_condition, parse_expression
from epiplan.formulas.program import evaluate
from epiplan.formulas.ranges import ranges
from epiplan.hybrid.replay import Replay
from epiplan.system.errors import InputError

NAMES = {name: symbol(name) for name in ("x", "y", "lambda", "Inf", "E", "I")}
VALUES = {"x": 1.3, "y": 0.4}


def value(text, at=VALUES):
    return evaluate([parse_expression(text, NAMES)], {name: np.float64(x) for name, x in at.items()})[0]


@pytest.mark.parametrize(
    "text",
    [
        "-x ** 2",
        "2 ** -x",
        "x ** y ** 2",
        "x - y - 1",
        "x / y / 2",
        "1_000 * .5e-2",
        "-(-x) * +y",
        "sin(pi * x) / sqrt(y)",
        "min(x, 2, y + 1) - max(x, y) ** 2",
        "-abs(y - x) * abs(-2) + max(min(x, 1), abs(y))",
    ],
)
def test_arithmetic_means_what_it_does_in_python(text):
    expected = eval(text, vars(math) | VALUES)
    assert value(text) == pytest.approx(expected)
    assert value(text.replace("**", "^")) == pytest.approx(expected)


def test_decimals_are_exact_and_awkward_names_are_ordinary():
    assert parse_expression("0.1 + 0.2", {}).value == Fraction(3, 10)
    assert value("lambda + Inf * E - I", {"lambda": 1, "Inf": 2, "E": 3, "I": 4}) == 3


def test_and_binds_tighter_than_or():
    condition = parse_condition("x <= 1 or 0 < y < 2 and x >= 3", NAMES)
    assert (condition.kind, [isinstance(part, Junction) for part in condition.parts]) == ("or", [False, True])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "no function"),
        ("x.real", "unexpected '.'"),
        ("x if y else 1", "unexpected 'if'"),
        ("[x]", "unexpected '['"),
        ("2 x", "operator such as \\* missing"),
        ("(x + 1", "close every bracket"),
        ("", "missing"),
        ("x <= 1", "comparison stands where a number"),
        ("lamda", 'Did you mean "lambda"'),
        ("min(x)", "two values or more"),
        ("abs(x, y)", "takes one value"),
        ("max + 1", "max needs brackets"),
        ("max(x, y", "close every bracket"),
        ("max(x, )", "unexpected '\\)'"),
        ("max(x <= 1, y)", "comparison stands where a number"),
        ("1 / 0", "division by zero"),
        ("log(0)", "no finite value"),
        ("1e999", "out of range"),
        ("9 ** 9 ** 9", "exponent is beyond the limit of 1000"),
        ("(" * 60 + "x" + ")" * 60, "50 levels"),
        ("x + " * 6000 + "x", "limit of 20000 characters"),
    ],
    ids=lambda each: each[:20],
)
def test_anything_but_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=message.replace("[", "\\[")):
        parse_expression(text, NAMES)


def test_random_text_is_either_read_as_python_reads_it_or_refused():
    generator, read = random.Random(0), 0
    tokens = [*"xy+-*/()", "**", "2", "0.5", "exp(", "log(", ")", "<=", "é", "\0", "'", "1e308", " "]
    for _ in range(8000):
        text = " ".join(generator.choices(tokens, k=generator.randint(1, 7)))
        try:
            found = value(text)
        except InputError:
            continue
        if math.isfinite(found):
            read += 1
            assert found == pytest.approx(eval(text.strip(), vars(math) | VALUES))
    assert read > 200


def test_a_long_sum_needs_no_recursion():
    long = parse_expression(" + ".join(["x * y"] * 2400), NAMES)
    assert pickle.loads(pickle.dumps(long)) is long
    assert evaluate([gradients([long], ["x"])[0]["x"]], VALUES)[0] == pytest.approx(2400 * 0.4)


def test_gradients_match_differences():
    text = "x ** y * sin(x * y) / sqrt(x + exp(-y)) - log(x) * cos(y) ** 3"
    (gradient,) = gradients([parse_expression(text, NAMES)], VALUES)
    for name, x in VALUES.items():
        rise = value(text, VALUES | {name: x + 1e-6}) - value(text, VALUES | {name: x - 1e-6})
        assert evaluate([gradient[name]], VALUES)[0] == pytest.approx(rise / 2e-6, rel=1e-7)


def test_kinks_are_functions_only_before_a_bracket():
    text = "max (min, abs) + abs(max)"
    assert parse_expression(text, {"min": number(1), "abs": number(0.1), "max": number(-3)}).value == 4
    assert mentioned(text) == ["min", "abs", "max"]


@pytest.mark.parametrize("point", [(1.3, 0.4), (-1, 2), (0, 0), (1, 1), (0.5, -0.5)])
def test_kinks_have_one_sided_gradients_and_ranges(point):
    text, at = "min(x, y) * 3 + max(x * y, 1, x) - abs(x + y)", dict(zip("xy", point, strict=True))
    formula = parse_expression(text, NAMES)
    for name, slope in gradients([formula], at)[0].items():
        rise = (value(text, at | {name: at[name] + 1e-7}) - value(text, at)) / 1e-7
        assert evaluate([slope], at)[0] == pytest.approx(rise, abs=1e-6)
    low, high = ranges([formula], {name: (x - 0.1, x + 0.1) for name, x in at.items()})[formula]
    assert low <= value(text, at) <= high < low + 2


def test_a_kink_is_never_linear():
    assert linear_form(parse_expression("max(x, 0) + y", NAMES), ["x", "y"]) is None
    assert linear_form(parse_expression("max(x, 0) * y", NAMES), ["y"]) is not None


def test_linear_forms():
    slopes, rest = linear_form(parse_expression("2 * (x - y / 4) + 3", NAMES), ["x", "y"])
    assert (slopes["x"].value, slopes["y"].value, rest.value) == (2, -0.5, 3)
    assert linear_form(parse_expression("x * y", NAMES), ["x", "y"]) is None


@pytest.mark.parametrize("runs", [1, 3])
def test_replay_follows_the_logistic_curve(runs):
    replay = Replay(ode_problem({"x": "x * (1 - x)"}, {"x": 1e-6}, 30), [{}] * runs)
    times = np.linspace(0, 30, 301)
    path = replay.advance(replay.initial, {}, times)[0, :, -1]
    assert path == pytest.approx(1 / (1 + (1e6 - 1) * np.exp(-times)), rel=1e-7)


def test_one_run_that_blows_up_spares_the_others():
    replay = Replay(ode_problem({"x": "x ** 2"}, {"x": 1}, 2), [{}] * 2)
    ends = replay.advance(np.array([[1.0, 0.25]]), {}, np.array([0.0, 2.0]))[0, -1]
    assert math.isnan(ends[0])
    assert ends[1] == pytest.approx(0.5)
