import json
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from epiplan.cli.data import data
from epiplan.data import read_matrix, read_table
from epiplan.system.errors import InputError

PUBLISHED = Path(__file__).parents[3] / "shared" / "data"
published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published files are not in ../shared/data")


def run(*arguments):
    app = typer.Typer()
    app.command()(data)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_json_is_alone_on_standard_output(write):
    result = run(
        write("date;n\n02/03/2020;\n01/03/2020;5\n"), "--column", "n", "--date-order", "dmy", "--json"
    )
    document = json.loads(result.stdout)
    assert document["format"] == 1
    assert document["rows"] == [{"date": "2020-03-01", "value": 5}, {"date": "2020-03-02", "value": None}]
    assert "missing" in result.stderr


def test_columns_are_described_and_text_stays_text(write):
    path = write("date,[red]n,dep,odd\n2020-03-21,5,01,1\n2020-03-22,,\x1b[2J,2\n2020-03-23,7,02,three\n")
    output = run(path).stdout
    assert "[red]n  numbers  5 to 7, 1 missing" in output
    assert "\\x1b[2J" in output
    kinds = [column["kind"] for column in json.loads(run(path, "--json").stdout)["columns"]]
    assert kinds == ["dates", "numbers", "text", "unclear"]


def test_dates_as_columns(write):
    path = write("place,3/21/20,3/22/20\nA,5,7\nB,1,2\n")
    assert "2 columns of dates" in run(path).stdout
    assert run(path, "--sum").stdout.split()[-2:] == ["2020-03-22", "9"]


def test_counting_with_named_parts_and_exclusions(write):
    path = write("a,b,c,kind\n2027,3,1,x\n2027,3,1,y\n2027,3,2,z\n2027,3,3,x\n")
    for parts in (["--date-column=a,b,c"], [f"--date-column={name}" for name in "abc"]):
        result = run(path, "--count", "--json", "--exclude=kind=y", "--exclude=kind=z", *parts)
        assert [row["value"] for row in json.loads(result.stdout)["rows"]] == [1, 0, 1]


def test_hints_use_double_quotes(write):
    with pytest.raises(InputError, match='--where "place=New York"'):
        run(write("place,date,n\nNew York,2020-03-21,1\nOhio,2020-03-21,2\n"), "--column=n")


@pytest.mark.parametrize("filters", [["place"], ["place=A", "place=B"]])
def test_bad_filters(write, filters):
    with pytest.raises(InputError, match="--where"):
        run(write("place,n\nA,1\n"), *(f"--where={pair}" for pair in filters))


@published
@pytest.mark.parametrize(
    ("name", "column", "filters", "expected"),
    [
        ("boarding_school_1978.csv", "in_bed", "", {"1978-01-27": 298}),
        (
            "italy_national.csv",
            "terapia_intensiva",
            "",
            {"2020-04-03": 4068, "2020-10-25": 1208, "2020-11-08": 2749},
        ),
        (
            "italy_regions_2020H1.csv",
            "terapia_intensiva",
            "denominazione_regione=Lombardia",
            {"2020-04-03": 1381},
        ),
        ("jhu_confirmed_global_wide.csv", None, "Country/Region=Italy", {"2020-03-21": 53578}),
        ("france_hospital.csv", "rea", "dep=75 sexe=0", {"2020-04-08": 855}),
        (
            "germany_rki_influenza_isoweek.tsv",
            "Fallzahl",
            "Region=Deutschland Altersgruppe=00+",
            {"2020-03-23": 3803},
        ),
        ("cdc_ilinet_states.csv", "ILITOTAL", "REGION=Texas", {"2020-12-27": 739}),
    ],
)
def test_published_series(name, column, filters, expected):
    options = [f"--where={pair}" for pair in filters.split()] + ([f"--column={column}"] if column else [])
    rows = json.loads(run(PUBLISHED / name, "--json", *options).stdout)["rows"]
    assert {row["date"]: row["value"] for row in rows if row["date"] in expected} == expected


@published
def test_published_tables_without_dates():
    path = PUBLISHED / "italy_population_region_age.csv"
    assert len(read_table(path)) == 210
    assert "total 9597086" in run(path, "--where=denominazione_regione=Lombardia").stdout
    home = PUBLISHED / "contacts_italy" / "prem_2017_home.csv"
    assert "0.46603" in run(home).stdout
    assert read_matrix(home).values.shape == (16, 16)
    assert read_matrix(home).values[0, 0] == pytest.approx(0.46603, abs=1e-5)
