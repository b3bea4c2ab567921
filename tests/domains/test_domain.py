import math
import re
from pathlib import Path

import numpy as np
import pytest

import epiplan
from epiplan import Domain, InputError


def cart():
    domain = Domain({"distance": 4})
    domain.state("x", 0, rate="v")
    domain.state("v", 0, rate="a")
    domain.action("a", -1, 1)
    domain.each_step("Dt <= 10")
    domain.goal("x == distance", "v == 0")
    domain.reward("-Dt")
    return domain


def test_the_horizon_grows_to_the_bang_bang_plan():
    solution = epiplan.solve(cart())
    assert (solution.status, solution.verification.verdict) == ("optimal", "proved")
    assert [step["duration"] for step in solution.steps] == pytest.approx([2, 2], rel=1e-4)
    assert solution.bound >= -4 - 1e-5
    path = solution.path(10)
    t = path["t"]
    assert path["x"] == pytest.approx(np.where(t < 2, t**2 / 2, 4 - (4 - t) ** 2 / 2), abs=1e-3)
    assert "Optimal: reward -4 in 2 steps" in str(solution)


def test_a_solution_with_no_plan_has_no_path():
    solution = epiplan.solve(cart(), horizon=1)
    assert (solution.status, solution.steps) == ("infeasible", [])
    with pytest.raises(InputError, match="no plan"):
        solution.path()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda d: d.state("w", 0), "state w: give either"),
        (lambda d: d.action("b", 2, 1), "action b: no value lies"),
        (lambda d: d.action("b", math.nan), "action b: no value lies"),
        (lambda d: d.action("b", kind="bool"), 'Did you mean "boolean"'),
        (lambda d: d.action("x"), "defined already"),
        (lambda d: d.design("Dt"), "Make it an action"),
        (lambda d: (d.always("xx <= 1"), epiplan.solve(d)), r'always\[0\]: unknown name "xx"'),
        (lambda d: epiplan.solve(d, horizon=0), "horizon: 0 is out of range"),
        (lambda d: epiplan.solve(d, horizon=3, max_horizon=2), "3 to 2 steps is no range"),
        (lambda d: epiplan.solve(d, formulation="mine"), "no formulation"),
    ],
)
def test_misuse_is_explained(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(cart())


def test_the_documented_example_runs_and_plots(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "general.md").read_text()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    path = names["solution"].path(500)
    assert (path["x"][-1], path["y"][-1]) == pytest.approx((10, 0), abs=1e-4)
    assert np.hypot(path["x"] - 5, path["y"] - 0.5).min() >= 2 - 1e-5
    assert (tmp_path / "ferry.png").read_bytes().startswith(b"\x89PNG")
    domain = tmp_path / "tank.txt"
    domain.write_text(re.search(r"```text\n(constants:.*?)```", page, re.DOTALL)[1])
    assert epiplan.solve(domain).objective == pytest.approx(-10 * math.log(2), rel=1e-4)
