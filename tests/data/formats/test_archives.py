import gzip
import io
import zipfile

import pytest

from epiplan.data import ReadOptions, read_table
from epiplan.data.formats import archives
from epiplan.system.errors import InputError

TABLE = b"date,n\n2020-03-21,5\n"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_one_table_is_unpacked(write, workbook):
    book = workbook(s=[["n"], [5]]).read_bytes()
    for content in (
        gzip.compress(TABLE),
        gzip.compress(b'[{"n": 5}]'),
        zipped({"a.txt": TABLE}),
        zipped({"a.xlsx": book}),
        zipped({"a.csv.gz": gzip.compress(TABLE)}),
        zipped({"d/a.csv": TABLE, "__MACOSX/d/._a.csv": "", "notes.txt": "", "metadata.json": "{}"}),
    ):
        assert read_table(write(content)).numbers("n").tolist() == [5]


def test_several_tables_need_a_choice(write):
    path = write(zipped({"d/a.csv": TABLE, "d/b.csv": "n\n7\n"}))
    with pytest.raises(InputError, match=r'"d/a.csv", "d/b.csv".*--member'):
        read_table(path)
    for member in ("b.csv", "d/b.csv"):
        assert read_table(path, ReadOptions(member=member)).numbers("n").tolist() == [7]
    with pytest.raises(InputError, match='no file "c"'):
        read_table(path, ReadOptions(member="c"))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_size_limit_and_damage(write, monkeypatch, pack):
    with pytest.raises(InputError, match="cut short"):
        read_table(write(pack(TABLE)[:-9]))
    with pytest.raises(InputError, match="archives within archives"):
        read_table(write(pack(pack(pack(TABLE)))))
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", len(TABLE) - 1)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table(write(pack(TABLE)))
