import tomllib
from pathlib import Path

import pytest
from support.scenarios import city, periods, template

import epiplan
from epiplan.engines.run import Settings
from epiplan.sweeps.journal import fingerprint
from epiplan.sweeps.tradeoffs import varied_limit

SAVED = Path(__file__).parents[1] / "formats" / "1"
ODD = "=<b>$x^$</b>"


def test_a_label_follows_its_quantity_into_groups_totals_and_formulas():
    own = {"ICU": "critical care", "Ward + ICU": {"text": "hospital care", "unit": "beds"}, "I[old]": "x"}
    labels = epiplan.load(template("ages", {"labels": own})).labels
    for quantity, text, unit in (
        ("ICU", "critical care", "beds"),
        ("ICU[old]", "critical care (old)", "beds"),
        ("Ward+ICU", "hospital care", "beds"),
        ("I[old]", "x", ""),
        ("admissions", "hospital admissions", "a day"),
        ("total_admissions", "total hospital admissions", ""),
        ("ICU[old] + ICU[adult]", "ICU[old] + ICU[adult]", ""),
    ):
        assert (labels.text(quantity), labels.unit(quantity)) == (text, unit)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"ICUs": "x"}, 'labels.ICUs: unknown name "ICUs".*Did you mean "ICU"'),
        ({"ICU": {"text": "x", "units": "beds"}}, 'labels.ICU.units: unknown key.*Did you mean "unit"'),
        ({"ICU": ""}, "is no name"),
        ({"cost": "euros"}, "labels.cost: .* cost_unit"),
    ],
)
def test_a_bad_label(labels, words):
    with pytest.raises(epiplan.InputError, match=words):
        epiplan.load(city({"labels": labels}))


def test_a_label_is_no_use_of_a_name():
    with pytest.raises(epiplan.InputError, match='nothing uses "imunity_days"'):
        epiplan.load(
            template("ages", {"parameters.imunity_days": 9, "labels": {"imunity_days": "imunity_days"}})
        )


def test_labels_leave_saved_fits_and_journals_valid():
    plain = epiplan.load(SAVED / "school.toml", fit=SAVED / "school-fit.json")
    words = {"labels": {"I": "boys in bed", "total_infections": "all cases"}, "cost_unit": "pounds"}
    labelled = epiplan.load(epiplan.load(SAVED / "school.toml").changed(words), fit=SAVED / "school-fit.json")
    assert labelled.warnings == plain.warnings
    assert labelled.problem.odes == plain.problem.odes
    content = tomllib.loads((SAVED / "hospital.toml").read_text())
    assert len({fingerprint(epiplan.load(content | each), Settings()) for each in ({}, words)}) == 1


def test_a_tradeoff_takes_and_shows_a_label():
    moved = varied_limit(epiplan.load(city()), "intensive care")
    assert (moved.key, moved.label) == ("limits.always[0]", "intensive care at most (beds)")


def test_labels_stay_text(tmp_path):
    content = city({"schedule.days": 14, "labels.ICU": {"text": ODD, "unit": ODD}, "cost_unit": ODD})
    result = epiplan.check(content, periods((14, "lockdown")))
    result.save_plot(tmp_path / "p.svg")  # As mathematics, the label would not even parse.
    html = result._repr_html_()
    assert "42 =&lt;b&gt;$x^$&lt;/b&gt;" in html
    assert "<b>$" not in html
    assert f"cost 42 {ODD}." in str(result)
