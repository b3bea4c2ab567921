import json

import pytest

from epiplan.data import ReadOptions, read_series, read_table
from epiplan.data.formats import records
from epiplan.system.errors import InputError

DAYS, VALUES = ["2020-03-21", "2020-03-22"], [1.234, 7]
ROWS = list(map(list, zip(DAYS, VALUES, strict=True)))
RECORDS = [{"date": day, "n": n} for day, n in ROWS]


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        RECORDS[::-1],
        {"count": 2, "next": None, "results": RECORDS},
        {"fields": [{"name": "n"}], "features": [{"attributes": each} for each in RECORDS]},
        [{"place": "North", "days": RECORDS}],
        [{"date": 1584748800000, "n": 1.234}, {"n": "7", "date": 1584835200000, "note": "late"}],
        {"date": DAYS, "n": VALUES},
        {"date": dict(enumerate(DAYS)), "n": dict(enumerate(VALUES))},
        {"columns": ["date", "n"], "index": [0, 1], "data": ROWS},
        {"meta": {"view": {"columns": [{"name": "date"}, {"name": "n"}]}}, "data": ROWS},
        {day: {"n": n} for day, n in ROWS},
        [["date", "n"], *ROWS],
        f"```json\n// copied\n{json.dumps(RECORDS)}\n```\n",
        "\n".join(map(json.dumps, RECORDS)),
    ],
)
def test_forms(write, document):
    series = read_series(write(document if isinstance(document, str) else json.dumps(document)), column="n")
    assert (list(map(str, series.dates)), series.values.tolist(), series.warnings) == (DAYS, VALUES, ())


def test_several_lists_need_a_choice(write):
    path = write(json.dumps({"north": RECORDS, "south": RECORDS[:1]}))
    with pytest.raises(InputError, match=r'"north", "south".*--sheet'):
        read_table(path)
    assert len(read_table(path, ReadOptions(sheet="south"))) == 1


def test_one_page_of_many_is_a_warning(write):
    assert "one page" in read_table(write(json.dumps({"next": "?page=2", "results": RECORDS}))).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"n": 1},\n{"n": ', "line 2, column 7: is not valid JSON"),
        ('[{"n": 1}, {"n": "many"}]', 'record 2, column "n": "many" is not a number'),
        ('[{"a": [{"n": 1}, {"n": 2}], "b": [{"n": 1}, {"n": 2}]}]', "two lists"),
        ('{"columns": ["n"], "data": [[1, 2]]}', "more or fewer values"),
        ("[{}]", "empty records"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_faults(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text)).numbers("n")


def test_size_limit(write, monkeypatch):
    monkeypatch.setattr(records, "MAX_JSON_CHARACTERS", 9)
    with pytest.raises(InputError, match="limit"):
        read_table(write(json.dumps(RECORDS)))
