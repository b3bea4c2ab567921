from datetime import date

import numpy as np
import pytest

from epiplan import InputError
from epiplan.sweeps.cases import all_cases, parsed_grid


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("100:250:100", [100, 200]),
        ("1, .5, none", [1, 0.5, None]),
        ("I <= 150,I <= 200", ["I <= 150", "I <= 200"]),
        ('"a, b", {min = 7, max = 28}, [1, 2]', ["a, b", {"min": 7, "max": 28}, [1, 2]]),
        ("2027-01-04", [date(2027, 1, 4)]),
    ],
)
def test_values_are_read(text, values):
    found = parsed_grid([f'levels."a=b".key = {text}'])
    assert repr(found) == repr({'levels."a=b".key': values})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["beta"], "KEY=VALUES"),
        (["a="], "missing"),
        (["a=1,,2"], "missing"),
        (["a=3:1:1"], "no range"),
        (["a=1:3:0"], "no range"),
        (["a=0:1:0.000000000001"], "limit of 100,000"),
        (["a=1", "a=2"], "twice"),
    ],
)
def test_bad_values_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        parsed_grid(options)


def test_every_row_meets_the_whole_grid():
    cases = all_cases({"b": np.arange(2)}, [{"a": 1}, {"a": (2, 3)}])
    assert cases == [{"a": 1, "b": 0}, {"a": 1, "b": 1}, {"a": [2, 3], "b": 0}, {"a": [2, 3], "b": 1}]
    assert type(cases[0]["b"]) is int


def test_a_table_may_have_decimal_commas_text_and_empty_cells(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("parameters.beta;schedule.steps;schedule.finish\n0,25;;earliest\n0,3;8;\n;9;none\n")
    assert all_cases(None, path) == [
        {"parameters.beta": 0.25, "schedule.finish": "earliest"},
        {"parameters.beta": 0.3, "schedule.steps": 8},
        {"schedule.steps": 9, "schedule.finish": None},
    ]


@pytest.mark.parametrize(
    ("grid", "rows", "message"),
    [
        (None, None, "nothing to vary"),
        ({"a": 1}, None, "no list"),
        ({"a": "12"}, None, "no list"),
        ({"a": [1]}, [{"a": 2}], "both"),
        (None, [], "list of changes"),
        (None, ["a"], "list of changes"),
        ({key: range(1000) for key in "abcd"}, None, "limit"),
    ],
)
def test_bad_cases_are_refused(grid, rows, message):
    with pytest.raises(InputError, match=message):
        all_cases(grid, rows)
