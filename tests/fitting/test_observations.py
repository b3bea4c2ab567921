import gzip

import pytest
from support.scenarios import template

import epiplan
from epiplan.fitting.observations import observed


@pytest.mark.parametrize(
    ("text", "keys", "rows"),
    [
        (
            "a,b,c,x|2027,1,5,p|2027,1,5,p|2027,1,6,q|2027,1,7,p",
            {"count": True, "date_column": ["a", "b", "c"], "exclude": {"x": "q"}},
            [(1, 2, 2), (2, 3, 0), (3, 4, 1)],
        ),
        ("date,n|2027-01-10,5|2027-01-17,6", {"kind": "new", "dated_by": "end"}, [(0, 7, 5), (7, 14, 6)]),
        (
            "week,n|2026-12-17,4|2026-12-24,5|2027-01-01,6",
            {"kind": "new"},
            [(-18, -11, 4), (-11, -3, 5), (-3, 4, 6)],
        ),
        ("month,n|2027-01,5|2027-02,6|unknown,1", {"kind": "new"}, [(-3, 28, 5), (28, 56, 6)]),
    ],
)
def test_each_row_covers_its_own_days(tmp_path, text, keys, rows):
    path = tmp_path / "table.csv.gz"
    path.write_bytes(gzip.compress(text.replace("|", "\n").encode()))
    observation = {"file": str(path), "quantity": "I", **keys}
    scenario = epiplan.load(template("school", {"start": "2027-01-04", "fit.observations": [observation]}))
    found = observed(scenario, scenario.spec.fit.observations[0], "")
    assert list(zip(found.starts, found.ends, found.values, strict=True)) == rows
