import random
import re

import pytest
from support.domain_texts import PANDEMIC, rover, saved

from epiplan import Domain, InputError
from epiplan.domains import problem_of
from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import DURATION, at_start


def read(folder, text, horizon=2, **options):
    return problem_of(Domain.read(saved(folder, text), **options), horizon)


def test_odes_and_solutions_describe_one_motion(tmp_path):
    odes, solved = (read(tmp_path, rover((2, 4, 2, 4), solved=each)) for each in (False, True))
    point = {"x": 1.0, "vx": 2.0, "ax": 3.0, DURATION: 2.0}
    assert evaluate([odes.odes["x"], odes.odes["vx"]], point) == [2, 3]
    assert evaluate([solved.transitions["x"], solved.transitions["vx"]], point) == [11, 8]
    assert odes.temporal[-1].names == {"x", "y"}
    assert {at_start("x"), DURATION} <= solved.temporal[-1].names
    assert [each.name for each in odes.actions] == ["ax", "ay"]


def test_equations_are_solved_in_turn(tmp_path):
    problem = read(tmp_path, PANDEMIC)
    assert [problem.initial[name].value for name in "XY"] == [4970, 30]
    assert problem.transitions["Y"].names == {"X", "Y", "b", DURATION}


def test_what_cannot_be_isolated_is_left_to_the_planner(tmp_path):
    text = "pvariables:\nstate_integer: n\ntransitions:\nn_dash*n == 12\ninitials:\n2 <= n <= 3"
    problem = read(tmp_path, text)
    assert [(each.name, each.kind) for each in problem.auxiliaries] == [("n_dash", "integer")]
    assert [(each.name, each.kind) for each in problem.globals] == [("n(0)", "integer")]
    assert len(problem.instantaneous) == 1
    assert {name for each in problem.goals for name in each.names} == {"n(0)"}


def test_config_constants_and_the_name_of_the_duration(tmp_path):
    text = rover().replace("Dt", "h").replace("x == 0", "x == config_bigM + config_epsilon + config_horizon")
    problem = read(tmp_path, text, 3, duration="h", config={"bigM": 50, "epsilon": 0.5})
    assert problem.initial["x"].value == 53.5
    assert problem.reward.names == {DURATION}


def test_comments_marks_and_line_ends_change_nothing(tmp_path):
    text = rover((2, 4, 2, 4))
    path = tmp_path / "windows.txt"
    path.write_bytes(text.replace("\n", "\t # a note :)\r\n").encode("utf-16"))
    assert problem_of(Domain.read(path), 2) == read(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("goals:", "goal:", 'Did you mean "goals"'),
        ("reward:", "goals:", 'a second "goals"'),
        ("side = 8", "side == 8", "name = value"),
        ("side = 8", "side = thrust", "before it is defined"),
        ("side = 8", "side = config_horizon", "Fix it with -H"),
        ("side = 8", "Dt = 8", "duration of a step"),
        ("side = 8", "exp = 8", "cannot be a name"),
        ("side = 8", "side = __import__('os')", "no function"),
        ("state_continuous:", "state_continous:", 'Did you mean "state_continuous"'),
        ("state_continuous: x,", "state_continuous: ax, x,", "defined already"),
        ("state_continuous: x,", "state_continuous: x_dash, x,", "next value"),
        ("state_continuous: x,", "state_continuous: idle, x,", 'how "idle" changes'),
        ("state_continuous: x, y, vx, vy", "state_continuous", "declared like"),
        ("dd(x, Dt) == vx", "dd(x, t) == vx", "--dt-var t"),
        ("dd(x, Dt) == vx", "dd(ax, Dt) == vx", "no continuous state"),
        ("dd(x, Dt) == vx", "dd(x, Dt) <= vx", "one new rate"),
        ("dd(x, Dt) == vx", "dd(x) == vx", "dd(STATE, Dt)"),
        ("dd(vy, Dt) == ay", "dd(x, Dt) == ay", "one new rate"),
        ("x == 6", "x = 6", "Compare with"),
        ("x == 6", "x + 6", "comparison is missing"),
        ("x == 6", "xx == 6", 'unknown name "xx"'),
        ("x == 6", "(x == 6", "never closed"),
        ("x == 6", "x == 6)", "closes nothing"),
        ("x == 6", "Dt == 6", "no single value"),
        ("x == 6", "x_dash == 6", "cannot be used here"),
        ("x == 6", "x == 6/0", "division by zero"),
        ("goals:\n", "", "in no section"),
    ],
)
def test_a_fault_gets_its_line_and_cause(tmp_path, old, new, cause):
    text = rover()
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=rf"domain\.txt: line {line}: .*{re.escape(cause)}"):
        read(tmp_path, text.replace(old, new, 1), None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "declares no variable"),
        (rover() + "-1", "one expression"),
        ("#" * 600_000, "longer than the limit"),
        ("pvariables:\n" + "".join(f"action_boolean: a{i}\n" for i in range(201)), "more variables"),
        ("constants:\n" + "".join(f"a{i} = 1\n" for i in range(2001)), "more constants"),
        ("goals:\n" + "1 <= 2\n" * 2001, "more statements"),
    ],
    ids=range(6),
)
def test_refusals_of_whole_files(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def mutated(text, rng):
    pieces = re.findall(r"\w+|\s|.", text)
    extras = ["(", ")", "**", "dd", "_dash", ":", "\n", "---", "0", "1e308", "or", "==", "é", "\0", "[", ","]
    for _ in range(rng.randint(1, 4)):
        i = rng.randrange(len(pieces))
        pieces[i : i + rng.randint(0, 2)] = [rng.choice(rng.choice([pieces, extras]))] * rng.randint(0, 1)
    return "".join(pieces)


def test_damaged_files_are_read_or_refused_with_a_line(tmp_path):
    rng, texts = random.Random(0), [rover((2, 4, 2, 4)), rover((2, 4, 2, 4), solved=True), PANDEMIC]
    places = []
    for _ in range(600):
        try:
            read(tmp_path, mutated(rng.choice(texts), rng))
        except InputError as error:
            places.append(error.place)
    assert 300 < len(places) < 600
    assert all(re.fullmatch(r"line \d+", place) for place in places)
