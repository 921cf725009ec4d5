import pytest

from screening.errors import InputError
from tests.support.tables import causes, numbers


def column(cells, delimiter=",", other="1"):
    return f"x{delimiter}other\n" + "".join(f'"{cell}"{delimiter}"{other}"\n' for cell in cells)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "25,000"], [1234.5, 25000]),
        (["1.234,5", "25.000"], [1234.5, 25000]),
        (["1,200,000", "25,000"], [1200000, 25000]),
        (["987.5", "1,234"], [987.5, 1234]),
        (["0,5", "1,234", "NA", "."], [0.5, 1.234, None, None]),
        (["0.5", "1.234"], [0.5, 1.234]),
        (["0,125"], [0.125]),
        (["1\u00a0234,5", "−25\u202f000", "1 000"], [1234.5, -25000, 1000]),
        (["1’234.5", "1'000"], [1234.5, 1000]),
        (["1,234E+02", "yes"], [123.4, 1]),
    ],
)
def test_a_column_proves_its_own_decimal_mark(read_text, delimiter, cells, values):
    assert numbers(read_text(column(cells, delimiter)), "x") == values


@pytest.mark.parametrize(
    "text",
    [
        column(["12", "1,234"]),
        column(["12", "1,234"], ";"),
        column(["12", "1.234"], ";"),
        column(["12", "1,234"], ",", other="0.5"),
        column(["12", "1.234"], ";", other="0,5"),
        column(["12", "1.234"], "\t", other="0,5"),
        column(["0.53", "1,234"]),
    ],
)
def test_a_thousandfold_doubt_is_put_to_the_user(read_text, text):
    with pytest.raises(
        InputError, match=r'row 3, column "x": "1.234" may mean 1234 or 1\.234\. Pass --decimal'
    ):
        read_text(text).numbers("x")


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        (column(["1,234"]), {"decimal": "."}, 1234),
        (column(["1,234"]), {"decimal": ","}, 1.234),
        (column(["1.234"], ";"), {"decimal": ","}, 1234),
        (column(["1.234"], ";"), {"decimal": "."}, 1.234),
        (column(["1.234"]), {}, 1.234),
        (column(["1,234"], other="6,255.7"), {}, 1234),
        (column(["1.234"], ";", other="6.255,7"), {}, 1234),
        (column(["1,234"], ";", other="0,5"), {}, 1.234),
        (column(["1.234"], ";", other="0.5"), {}, 1.234),
    ],
)
def test_the_flag_or_the_rest_of_the_file_settles_it(read_text, text, options, value):
    assert numbers(read_text(text, **options), "x") == [value]


def test_a_cell_in_the_other_notation_is_refused(read_text):
    assert list(causes(read_text(column(["0.5", "1.5", "2,5"])).numbers("x"))) == [2]
    assert "decimal point" in causes(read_text(column(["0.5"]), decimal=",").numbers("x"))[0]


@pytest.mark.parametrize("cell", ["1,23,456", "12 34", "1.2.2020", "(5)", "5-", "1,", "nan(1)", "1,234 567"])
def test_what_only_looks_like_a_number_is_refused(read_text, cell):
    for neighbour in ("0.5", "0,5"):
        assert list(causes(read_text(column([neighbour, cell])).numbers("x"))) == [1]
