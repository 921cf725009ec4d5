"""Random tables, saved in random forms, read back equal."""

import csv
import io
import random
import unicodedata
from unittest import mock

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from screening.errors import InputError
from screening.tables import delimited, read_table, write_table
from screening.tables.cells import parse_id, parse_label
from tests.support.tables import ids, labels, numbers


def kept_by(parse):
    def is_kept(text):
        try:
            return parse(text) == text
        except InputError:
            return False

    return is_kept


TEXT = st.text("ab07E .,;|\t\"'#=_xé東-", min_size=1, max_size=8).map(str.strip)
ID = st.one_of(st.sampled_from(["0007", "NA", "1e5", "true", "_x0041_"]), TEXT.filter(kept_by(parse_id)))
LABEL = st.one_of(st.sampled_from([None, "None", "two\nlines"]), TEXT.filter(kept_by(parse_label)))
NUMBER = st.one_of(st.none(), st.floats(-1e30, 1e30), st.integers(-(10**7), 10**7).map(lambda n: n / 1000))
ROWS = st.lists(st.tuples(ID, NUMBER, LABEL), min_size=1, max_size=6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def rows_of(table):
    return list(zip(ids(table), numbers(table, "x"), labels(table, "site"), strict=True))


def spell(number, mark, separator, gap):
    if number is None:
        return gap
    return f"{number:_}".replace(".", mark).replace("_", separator)


@settings(max_examples=200)
@given(ROWS, st.randoms(use_true_random=True))
def test_a_text_file_reads_back_equal_or_asks_for_the_decimal_mark(folder, rows, rng):
    delimiter = rng.choice(",;\t|")
    mark, separator = rng.choice([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")])
    order = rng.sample(range(4), 4)
    header = [rng.choice([name, name.upper(), f" {name} "]) for name in ["id", "x", "site", ""]]
    grid = [header]
    for id_, number, label in rows:
        grid += [[id_, spell(number, mark, separator, rng.choice(["", "NA", "."])), label or "", ""]]
        grid += [[""] * 4] * (rng.random() < 0.2)
    text = io.StringIO(newline="")
    text.write(rng.choice(["", "", f"sep={delimiter}\n"]) + rng.choice(["", "Week 3\n\n"]))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"]))
    writer.writerows([row[at] for at in order] for row in grid)
    saved = unicodedata.normalize(rng.choice(["NFC", "NFD"]), text.getvalue())
    path = folder / "a.csv"
    path.write_bytes(saved.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))

    assert rows_of(read_table(path, decimal=mark)) == rows
    table = read_table(path)
    try:
        found = rows_of(table)
    except InputError as error:
        found = "--decimal" in str(error) and rows
    assert found == rows


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json", "jsonl", "parquet"])
@settings(max_examples=25)
@given(rows=ROWS)
def test_our_output_reads_back_with_the_same_ids_and_bits(folder, suffix, rows):
    id_, x, _ = zip(*rows, strict=True)
    flags = np.arange(len(rows)) % 2 == 0
    write_table(
        {"id": list(id_), "x": np.array(x, dtype=float), "enroll": flags}, folder / f"a.{suffix}", force=True
    )
    table = read_table(folder / f"a.{suffix}")
    assert (ids(table), numbers(table, "x"), numbers(table, "enroll")) == (list(id_), list(x), flags.tolist())


SAVERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
}


@pytest.mark.parametrize("kind", SAVERS)
@settings(max_examples=3)  # Few and long, since each read of a statistical file starts a process.
@given(rows=st.lists(st.tuples(ID, NUMBER, LABEL), min_size=20, max_size=30))
def test_a_frame_and_the_files_saved_from_it_read_equal(folder, kind, rows):
    frame = pd.DataFrame(rows, columns=["id", "x", "site"]).astype({"x": float})
    SAVERS[kind](frame.fillna({"site": ""}), folder / kind)
    assert rows_of(read_table(frame)) == rows_of(read_table(folder / kind)) == rows


def outcome(path, **options):
    """All that can be read from a file, down to the bits, or the refusal."""
    found = []
    try:
        table = read_table(path, **options)
        found.append([table.place(row) for row in range(len(table))])
        for column in table.columns:
            for read in (table.ids, table.labels, table.numbers):
                values, problems = read(column)
                plain = values if isinstance(values, list) else list(map(repr, values.tolist()))
                found.append((plain, [problem.row for problem in problems]))
    except InputError as error:
        found.append(str(error))
    return found


ODD_CELLS = [
    "",
    " ",
    "NA",
    ".",
    "-0",
    "+1",
    "1.",
    " 2 ",
    "1e31",
    "inf",
    "nan",
    "nan(1)",
    "yes",
    "1_0",
    "\ufeff1",
]
QUOTED_CELLS = [
    '"1,5"',
    '"1,234"',
    "1.234",
    "1,5",
    '"a""b"',
    '"a\nb"',
    'a"b',
    '"a"b',
    ' "1"',
    '"',
    '""',
    "é\0",
]
CELL = st.one_of(
    st.floats().map(repr),
    st.builds("{}.{}e-{}".format, st.integers(0, 10**9), st.integers(0, 10**30), st.integers(0, 330)),
    st.sampled_from(ODD_CELLS),
    st.sampled_from(QUOTED_CELLS),
)


@settings(max_examples=200)
@given(
    st.lists(st.one_of(st.tuples(CELL, CELL), st.just(())), max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([None, ".", ","]),
)
def test_large_and_small_files_are_read_alike(folder, rows, delimiter, line_end, decimal):
    path = folder / "a.csv"
    path.write_bytes(line_end.join(map(delimiter.join, [("é", "b"), *rows])).encode())
    small = outcome(path, decimal=decimal)
    with mock.patch.object(delimited, "LARGE_BYTES", 0):
        assert outcome(path, decimal=decimal) == small


def test_a_truly_large_file_keeps_every_bit_without_going_cell_by_cell(folder):
    rng = np.random.default_rng(0)
    x = rng.normal(size=200_000) * 10.0 ** rng.integers(-300, 29, 200_000)
    x[::1000] = np.nan
    names = [f"P,{row}" for row in range(len(x))]
    write_table({"id": names, "x": x}, folder / "large.csv")
    with mock.patch("screening.tables.columns._parse_each", side_effect=AssertionError):
        table = read_table(folder / "large.csv")
        assert ids(table) == names
        np.testing.assert_array_equal(table.numbers("x")[0], x)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "jsonl", "parquet"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(folder, suffix):
    path = folder / f"damaged.{suffix}"
    write_table({"id": ["a", "é"], "x": [0.5, None]}, path)
    whole, intact, rng = path.read_bytes(), outcome(path), random.Random(0)
    noticed = 0
    for _ in range(100):
        at = rng.randrange(len(whole))
        path.write_bytes(whole[:at] + rng.randbytes(1) + rng.choice([whole[at + 1 :], b""]))
        noticed += outcome(path) != intact
    assert noticed > 40
