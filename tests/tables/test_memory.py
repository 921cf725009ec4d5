import numpy as np
import pandas as pd
import pytest

from screening.errors import InputError
from screening.tables import read_table
from tests.support.tables import causes, ids, labels, numbers


@pytest.mark.parametrize(
    "dtype", ["float64", "float32", "Int64", "Float64", "object", "category", "int64[pyarrow]"]
)
def test_a_frame_of_any_type_and_index_is_read_and_left_alone(dtype):
    frame = pd.DataFrame({"id": [7, 8, 9], "x": [1, None, 0]}).astype(dtype).set_axis([5, 5, "a"])
    before = frame.copy(deep=True)
    table = read_table(frame)
    assert (ids(table), numbers(table, "x"), labels(table, "x")) == (
        ["7", "8", "9"],
        [1, None, 0],
        ["1", None, "0"],
    )
    table.numbers("x")[0][:] = 99
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("dtype", ["string", "object", "category"])
def test_text_in_a_frame_follows_the_rules_of_a_file(dtype):
    table = read_table(pd.DataFrame({"x": ["yes", None, " 2.5", "None"]}, dtype=dtype))
    assert labels(table, "x") == ["yes", None, "2.5", "None"]
    assert causes(table.numbers("x")) == {3: '"None" is not a number.'}


def test_a_named_index_is_a_column_and_a_place_gives_its_label():
    table = read_table(pd.DataFrame({"id": ["a", "b"], 3: [1, 2]}).set_index("id"), name="cohort")
    assert (table.columns, ids(table)) == (["id", "3"], ["a", "b"])
    assert table.place(1, "3") == 'cohort, row 2 (index b), column "3"'


def test_dates_are_not_read_as_their_nanoseconds():
    days = np.array(["2024-01-02", "NaT"], dtype="datetime64[ns]")
    for source in ({"x": days}, pd.DataFrame({"x": days})):
        assert list(causes(read_table(source).numbers("x"))) == [0]


def test_arrays_are_checked_as_cells_are():
    columns = {
        "x": np.array([-0.0, np.inf, 1e31]),
        "masked": np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        "signed": np.array([1, -1, 0]),
        "narrow": np.array([1, 2**24 + 1, 2], dtype=np.float32),
    }
    table = read_table(columns)
    assert list(causes(table.numbers("x"))) == [1, 2]
    assert not np.signbit(table.numbers("x")[0][0])
    assert numbers(table, "masked") == [1, None, 3]
    assert list(causes(table.ids("signed"))) == list(causes(table.ids("narrow"))) == [1]
    assert read_table(table) is table


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"a": [1], "b": [1, 2]}, "differ in length"),
        ({"id": "P1"}, "give a list or an array"),
        ({"x": np.ones((2, 2))}, "give a list or an array"),
        (pd.DataFrame({("a", "b"): [1]}), "several levels"),
        (np.ones(3), "Give a path or a DataFrame"),
    ],
)
def test_what_is_no_table_says_why(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source)
