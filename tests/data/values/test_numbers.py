import numpy as np
import pytest

from epiplan.data import ReadOptions, read_table
from epiplan.system.errors import InputError


@pytest.fixture
def column(write):
    def read(cells, separator=";", beside="a", **options):
        lines = [f'"{beside}"{separator}"{cell}"' for cell in cells]
        return read_table(write("\n".join([f"other{separator}n", *lines])), ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1 234", "1\u202f234,5"], [1234, 1234.5]),
        (["1\u2019234.5", "12,34,567"], [1234.5, 1234567]),
        (["\u22123", "1,5E+03", "\uff11\uff12"], [-3, 1500, 12]),
        (["1", "", "NA", "n/a", "X", "..", "\u2013", "#N/A", "[z]"], [1, *[np.nan] * 8]),
    ],
)
def test_the_whole_column_settles_the_format(column, cells, expected):
    table = column(cells)
    np.testing.assert_array_equal(table.numbers("n"), expected)
    assert not table.warnings


@pytest.mark.parametrize(("cell", "separator"), [("1.234", ";"), ("1,234", "\t"), ("1.234", ",")])
def test_an_open_format_names_the_option(column, cell, separator):
    with pytest.raises(InputError, match=r"line 3.*could be.*--decimal"):
        column(["987", cell], separator).numbers("n")
    assert column(["987", cell], separator, decimal=cell[1]).numbers("n").tolist() == [987, 1.234]


@pytest.mark.parametrize(("cell", "separator", "beside"), [("1,234", ",", "a"), ("1.234", ";", "0,5")])
def test_a_format_taken_from_outside_the_column_is_a_warning(column, cell, separator, beside):
    table = column(["987", cell], separator, beside)
    assert table.numbers("n").tolist() == [987, 1234]
    assert "--decimal" in table.warnings[0]


def test_withheld_values_are_missing_with_a_warning(column):
    table = column(["7", "<5", "#DIV/0!"])
    np.testing.assert_array_equal(table.numbers("n"), [7, np.nan, np.nan])
    assert '"<5"' in table.warnings[0]


@pytest.mark.parametrize(
    "cell", ["about 5", "5%", "12\u00b9", "inf", "1e999", "1_000", "1 2", "1,2,3", "2,5"]
)
def test_other_cells_are_errors(column, cell):
    with pytest.raises(InputError, match='line 3, column "n"'):
        column(["1.5", cell]).numbers("n")


def test_a_wrong_option_is_named(column):
    with pytest.raises(InputError, match="--decimal"):
        column(["1.5"], decimal=",").numbers("n")
