import io
import os

import pytest

from screening.errors import InputError
from screening.tables import json_lines, read_table
from screening.tables.limits import MAX_JSON_LINE_BYTES
from tests.support.tables import causes, ids, numbers

FIRST, SECOND = '{"id": 7, "age": 61.5}', '{"id": "0007", "age": null}'


@pytest.fixture
def read_json(tmp_path):
    def read(text, encoding="utf-8", name="a.json"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_table(tmp_path / name)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        f"{FIRST}\r\n\r\n{SECOND}",
        f"{FIRST}\r{SECOND}\r",
        f"[{FIRST}, {SECOND}]",
        f"[\n{FIRST},\n{SECOND}\n]",
        f'{{"data": [\n{FIRST}\n,{SECOND}]}}',
        '{"id": [7, "0007"], "age": [61.5, null]}',
        '{"id": {"0": 7, "1": "0007"}, "age": {"1": null, "0": 61.5}}',
        '{"AGE": "61.5", "id": 7.0}\n{"ID ": "0007"}',
        '{"id": 7, "covariates": {"age": 61.5}}\n{"id": "0007", "covariates": {"age": "NA"}}',
    ],
)
def test_every_shape_reads_alike(read_json, text, encoding):
    table = read_json(text, encoding, name="any.txt")
    assert (ids(table), numbers(table, "age")) == (["7", "0007"], [61.5, None])


def test_one_object_is_one_row(read_json):
    assert ids(read_json('{\n "id": 12345678901234567890123,\n "tags": ["a", "b"]\n}')) == [
        "12345678901234567890123"
    ]


BAD_LINES = {
    '{"id": 1, "covariates": {}, "covariates": {}}': "given twice",
    '{"age": NaN}': "NaN is not valid JSON",
    '{"age": -Infinity}': "Infinity is not valid JSON",
    '{"id": 1,}': "not valid JSON at character",
    "[1]": "not a JSON object",
    "[" * 100_000: "nested too deeply",
    '{"id": ' + "9" * 5000 + "}": "too many digits",
    '{"id": "' + "x" * 2 * MAX_JSON_LINE_BYTES + '"}': "longer than",
}


@pytest.mark.parametrize("line", BAD_LINES, ids=lambda line: line[:30])
def test_a_bad_line_costs_only_itself(read_json, line):
    text = f"\ufeff{FIRST}\n\n{line}\n{SECOND}"
    first, (number, refusal), last = json_lines(io.BytesIO(text.encode()))
    assert (first, number, last) == ((1, {"id": 7, "age": 61.5}), 3, (4, {"id": "0007", "age": None}))
    assert BAD_LINES[line] in str(refusal)

    table = read_json(text)
    assert causes(table.ids("id")) == {1: str(refusal)}
    assert table.place(1).endswith("a.json, line 3")


@pytest.mark.parametrize("again", ['"age": 2', '"Age": 2', '"covariates": {"age": 2}'])
def test_a_key_given_twice_spoils_only_its_own_value(read_json, again):
    table = read_json(f'{FIRST}\n{{"id": 2, "age": 1, {again}}}')
    assert "given twice" in causes(table.numbers("age"))[1]
    assert table.ids("id") == (["7", "2"], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("7", "not a table"),
        ("[1, 2]", "record 1: This is not a JSON object"),
        (f"[\n{FIRST},\n]", "line [23], character"),
        ('{"id": [1, 2], "age": [1]}', "differ in length"),
    ],
)
def test_a_document_that_is_no_table_says_why(read_json, text, message):
    with pytest.raises(InputError, match=message):
        read_json(text)


def test_a_line_is_given_while_the_pipe_is_still_open():
    out, into = os.pipe()
    with open(out, "rb") as reader, open(into, "wb", buffering=0) as writer:
        lines = json_lines(reader)
        writer.write(b'{"id": 1}\n')
        assert next(lines) == (1, {"id": 1})
        writer.write(b'{"id": "\xe9"}\n')
        assert "not UTF-8" in str(next(lines)[1])
