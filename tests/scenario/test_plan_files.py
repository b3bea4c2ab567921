import json
from datetime import date

import pytest
from support.scenarios import periods, sir

import epiplan

SCENARIO = sir(
    {"start": date(2027, 1, 4), "measures": [{"name": "=masks", "cost_per_day": 2}, {"name": "tests"}]}
)
MEANT = [(0, 28, "open", ()), (28, 56, "lockdown", ("=masks", "tests")), (56, 112, "open", ())]


def read(tmp_path, name, text, scenario=SCENARIO):
    (tmp_path / name).write_text(text)
    return [
        (p.start_day, p.end_day, p.level, p.measures)
        for p in epiplan.check(scenario, tmp_path / name).periods
    ]


@pytest.mark.parametrize(
    "text",
    [
        "start_day,end_day,level,measures\n0,28,open,\n28,56,lockdown,=masks; tests\n56,112,open,\n",
        "Start Date;Level;Measures\n01.03.2027;Open;\n01.02.2027;Lockdown;tests+=masks\n"
        "04.01.2027;open;\n17.04.2027;open;\n",
        "from,to,level,measures\n2027-01-04,2027-01-31,,\n"
        '2027-02-01,2027-02-28,lockdown,"=masks, tests"\n2027-03-01,2027-04-25,,\n',
    ],
)
def test_tables_written_by_hand(tmp_path, text):
    assert read(tmp_path, "plan.csv", text) == MEANT


def test_what_is_saved_reads_back(tmp_path):
    result = epiplan.check(SCENARIO, periods(*((end, level, *on) for _, end, level, on in MEANT)))
    result.save(tmp_path / "a.json")
    result.save_csv(tmp_path / "a.csv")
    assert ",'=masks; tests," in (tmp_path / "a.csv").read_text()
    for name in ("a.json", "a.csv"):
        assert read(tmp_path, name, (tmp_path / name).read_text()) == MEANT


def test_a_plan_keeps_its_dates_when_the_start_moves_on(tmp_path):
    saved = json.dumps(epiplan.check(SCENARIO, periods((28, "open"), (112, "lockdown"))).to_dict())
    later = SCENARIO | {"start": date(2027, 1, 18), "schedule": {"days": 98, "step_days": 14}}
    assert read(tmp_path, "a.json", saved, later) == [(0, 14, "open", ()), (14, 98, "lockdown", ())]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"periods": [', "line 1: not valid JSON"),
        ('{"format": 2}', "Upgrade"),
        ('{"status": "infeasible", "periods": []}', "has no periods"),
        ('[{"start_day": 0, "end_day": 112, "level": "lockdwn"}]', 'periods.0.: .* Did you mean "lockdown"'),
        ('[{"start_day": 0, "end_day": 112, "measures": "tests"}]', "a list of names"),
        (
            '[{"start_day": 0, "end_day": 14}, {"start_day": 28, "end_day": 112}]',
            "periods.1.: .*must join up",
        ),
        ('[{"start_day": 0, "end_day": NaN}]', "not a finite number"),
        ('[{"start_day": 0, "end_day": 1e12}]', "not far past"),
        ('[{"start_day": 0}]', "no end_day"),
        ("when,what\n1,2\n", "columns start_date"),
    ],
)
def test_a_bad_plan(tmp_path, text, message):
    with pytest.raises(epiplan.InputError, match=f"plan.txt: .*{message}"):
        read(tmp_path, "plan.txt", text)
