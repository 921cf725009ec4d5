import datetime
import math
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from screening.errors import InputError
from screening.tables.cells import fold, label_key, parse_id, parse_label, parse_number

GAPS = [
    None,
    math.nan,
    np.float32("nan"),
    pd.NA,
    pd.NaT,
    np.datetime64("NaT"),
    Decimal("sNaN"),
    "",
    " NA ",
    ".",
]


@pytest.mark.parametrize(
    ("value", "number"),
    [
        (" 2.5\u00a0", 2.5),
        ("1E-3", 0.001),
        ("−0.25", -0.25),
        ("６１.５", 61.5),
        (7, 7.0),
        (np.int8(7), 7.0),
        (np.float64(0.1), 0.1),
        (np.str_("3"), 3.0),
        (Decimal("0.1"), 0.1),
        ("Yes", 1.0),
        ("FALSE", 0.0),
        (True, 1.0),
        (np.False_, 0.0),
        (1e30, 1e30),
    ],
)
def test_a_number_is_read_in_any_type(value, number):
    assert parse_number(value) == number
    assert type(parse_number(value)) is float


@pytest.mark.parametrize("gap", GAPS, ids=repr)
def test_a_gap_is_neither_a_number_nor_a_category(gap):
    assert parse_number(gap) is None
    assert parse_label(gap) is None


@pytest.mark.parametrize("word", ["N/A", "#N/A", "NaN", "null", "None"])
def test_other_words_for_missing_can_be_categories(word):
    assert parse_label(word) == word


@pytest.mark.parametrize("zero", [-0.0, "-0", np.float32(-0.0)])
def test_zero_has_one_sign(zero):
    assert math.copysign(1, parse_number(zero)) == 1


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *(
            (text, "is not a number")
            for text in ["<0.5", "12 kg", "1_000", "12%", "10²", "1,5", "0x10", "None"]
        ),
        *((value, "too large") for value in [math.inf, "-inf", "1e999", 1.1e30, 10**400, Decimal("1e9999")]),
        ("2024-01-02", "is not a number"),
        (datetime.date(2024, 1, 2), "is a date"),
        (pd.Timestamp("2024-01-02"), "is a date"),
        (np.datetime64("2024-01-02"), "is a date"),
        (np.timedelta64(3, "D"), "is a time"),
        ([1], "A list is not"),
        ({"value": 1}, "An object is not"),
        (np.array([1.0, 2.0]), "is not a number"),
        (1j, "is not a number"),
        (b"1", "is not a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_a_number_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_number(value)


def test_a_message_is_short_and_cannot_steer_a_terminal():
    with pytest.raises(InputError) as refusal:
        parse_number("\x1b[2J\n" + "x" * 10_000)
    assert str(refusal.value).startswith('"\\x1b[2J\\nxxx')
    assert len(str(refusal.value)) < 80


def test_names_match_whatever_their_case_spaces_or_form():
    assert fold("\ufeff GRÖSSE\u00a0") == fold("gro\u0308ße")
    assert fold("µg") == fold("μg")
    assert fold("x1") != fold("x 1")


@pytest.mark.parametrize(
    "spellings",
    [
        [1, 1.0, "1", "1.00", "yes", "TRUE", True],
        [0, -0.0, "-0", "No", np.False_],
        [2.5, "2.50", "2,5"],
        [10, "10.0"],
    ],
)
def test_spellings_of_one_category_share_a_key(spellings):
    assert len({label_key(parse_label(spelling)) for spelling in spellings}) == 1


def test_different_categories_keep_different_keys():
    different = [
        "1",
        "10",
        "100",
        "01",
        "-1",
        "1+",
        "1,000",
        "0",
        "none",
        "9007199254740993",
        "9007199254740992",
    ]
    assert len(set(map(label_key, different))) == len(different)


def test_a_category_with_a_control_character_is_refused():
    assert parse_label("two\nlines") == "two\nlines"
    with pytest.raises(InputError, match="control character"):
        parse_label("mild\0")


@pytest.mark.parametrize(
    "seven", [7, 7.0, "7", " 7\t", np.int64(7), np.float32(7), Decimal("7.00")], ids=repr
)
def test_the_id_seven_is_one_candidate(seven):
    assert parse_id(seven) == "7"


@pytest.mark.parametrize("text", ["0007", "7.0", "1e5", "NA", "None", "a/b c", "Zoë", "x" * 200])
def test_an_id_stays_the_text_it_is(text):
    assert parse_id(text) == text


def test_ids_are_composed_and_keep_all_their_digits():
    assert parse_id("Zoe\u0308") == "Zoë"
    assert parse_id(2**63 + 1) == "9223372036854775809"
    assert parse_id(uuid.UUID(int=1)) == "00000000-0000-0000-0000-000000000001"


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *((value, "empty") for value in ["", " \u200b", None, math.nan, pd.NA]),
        *((text, "spreadsheet would compute") for text in ["=A1", " +1", "-1", "@x", -1]),
        *((text, "URL") for text in [".", ".."]),
        *((text, "control character") for text in ["a\nb", "a\0", "a\ud800", "a\u2028b"]),
        *((value, "all its digits") for value in [1e15, math.inf, np.float32(2**24)]),
        ("x" * 201, "longer than 200"),
        *((text, "lost digits") for text in ["1.23457E+11", "1e+05"]),
        (True, "truth value"),
        (datetime.date(2024, 3, 1), "is a date"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_an_id_that_cannot_be_kept_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_id(value)
