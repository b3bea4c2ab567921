import pytest

from epiplan.data import read_matrix
from epiplan.data.tables import matrix
from epiplan.system.errors import InputError

AB = ("a", "b")


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("1.5,2\n3,4\n", None, None),
        ("1,5;2\n3;4\n", None, None),
        ("  1.5  2\n  3    4\n", None, None),
        ("a,b\n1.5,2\n3,4\n", None, AB),
        ("a,1.5,2\nb,3,4\n", AB, None),
        (",a,b\na,1.5,2\nb,3,4\n", AB, AB),
        ("a,b\na,1.5,2\nb,3,4\n", AB, AB),
        ("age,b,a\na,2,1.5\nb,4,3\n", AB, AB),
        ("Contacts\n\nage,a,b\n,-,-\na,1.5,2\nb,3,4\n\nSource: a survey\n", AB, AB),
        ("age,a,b,Total\na,1.5,2,3.5\nb,3,4,7\nTotal,4.5,6,10.5\n", AB, AB),
        (",0,1\n0,1.5,2\n1,3,4\n", ("0", "1"), ("0", "1")),
        ("age,0,65+\n0,1.5,2\n65+,3,4\n", ("0", "65+"), ("0", "65+")),
        ("0,1\n1.5,2\n3,4\n", None, ("0", "1")),
        ('"","V1","V2"\n"1",1.5,2\n"2",3,4\n', ("1", "2"), ("V1", "V2")),
    ],
)
def test_labels_are_told_from_values(write, text, rows, columns):
    found = read_matrix(write(text))
    assert found.values.tolist() == [[1.5, 2], [3, 4]]
    assert (found.row_labels, found.column_labels) == (rows, columns)


def test_one_cell(write):
    assert read_matrix(write("2.5\n")).values.tolist() == [[2.5]]


def test_workbook_with_margins(workbook):
    found = read_matrix(workbook(m=[[], [None, None, "a", "b"], [None, "a", 1.234, 2], [None, "b", 3, 4]]))
    assert found.values.tolist() == [[1.234, 2], [3, 4]]
    assert found.row_labels == found.column_labels == AB


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",2.5,3\n4,5,6\n7,8,9\n", "line 1, column 1: has no value"),
        ("1,2,3\n4,5\n7,8,9\n", "line 2, column 3: has no value"),
        ("1,2,3\n4,5,6\n7\n", "line 3, column 2: has no value"),
        ("1,two,3\n4,5,6\n7,8,9\n", "line 1, column 2.*not a number"),
        ("a,b,c,d\n1,2\n3,4\n", "4 labels above 2 columns"),
        ("a,b\n", "no numbers"),
    ],
)
def test_faults(write, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read_matrix(write(text))


def test_size_limit(write, monkeypatch):
    monkeypatch.setattr(matrix, "MAX_MATRIX_CELLS", 3)
    with pytest.raises(InputError, match="limit"):
        read_matrix(write("1,2\n3,4\n"))
