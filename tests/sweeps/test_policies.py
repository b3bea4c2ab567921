import pickle

import pytest
from support.alerts import RULES, brief, town, town_policy

import epiplan
from epiplan.report.sheets import as_csv
from epiplan.sweeps.jobs import work
from epiplan.sweeps.pictures import picture
from epiplan.sweeps.tables import table_columns, table_text


@pytest.fixture(autouse=True)
def briefly():
    with brief():
        yield


def test_a_tradeoff_has_the_rule_of_each_capacity(jobs):
    table = epiplan.tradeoff(town(), values=[50, 6000], policy=True, time_limit=1)
    assert (table["status"], table["objective"]) == (["unknown", "feasible"], [None, town_policy().objective])
    assert table["rules"][1] == town_policy().rules
    assert "capacity of 100" in table["note"][0]
    assert "lower_limit" in table_text(table, epiplan.load(town()))
    assert table["rule"][1] in as_csv(table_columns(table))
    assert b"no rule shown to hold" in picture(table, epiplan.load(town()), "svg")


def test_one_rule_is_judged_in_each_case_and_the_journal_tells_rules_apart(jobs, tmp_path):
    def swept(rules):
        grid = {"limits.always[0]": [4000, 20_000]}
        return epiplan.sweep(town(), grid, policy={"rules": rules}, journal=tmp_path / "journal")

    table = swept(RULES)
    assert table["verdict"] == ["fails", "holds"]
    assert (swept(RULES), len(jobs)) == (table, 2)
    assert swept([{"level": "lockdown"}])["cost"] == [84, 84]
    assert work(pickle.loads(pickle.dumps(jobs[0])))["share_held"] == table["share_held"][0]


def test_refusals(jobs):
    with pytest.raises(epiplan.InputError, match="their own search"):
        epiplan.tradeoff(town(), policy=True, engine="scip")
    with pytest.raises(epiplan.InputError, match='no level "shut"'):
        epiplan.tradeoff(town(), policy={"rules": [{"level": "shut"}]})
    assert not jobs
