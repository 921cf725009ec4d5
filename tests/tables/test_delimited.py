import warnings

import pytest

from screening.errors import InputError, ScreeningWarning
from screening.tables import arrow, delimited, limits, read_table
from tests.support.tables import causes, ids, labels, numbers

CLEAN = "id,age,site\n0007,61.5,Zürich\nP-2,48,None\n"
SEMICOLONS = "id;age;site\n0007;61,5;Zürich\nP-2;48;None\n"
FORMS = {
    "clean": CLEAN,
    **{
        codec: CLEAN.encode(codec)
        for codec in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "quoted sep line": '"sep=,"\n' + CLEAN,
    "title": "Cohort, week 3\n\n" + CLEAN,
    "padded title": "Cohort;;\n;;\n" + SEMICOLONS,
    "export details": "Study:,ABC\nRows:,2\n# By site, arm, week, and day\n" + CLEAN,
    "group names": "Who,Baseline,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("P-2", "\n  \n,,\nP-2") + ",,\n\n",
    "empty columns": ",id,,age,site,\n,0007,,61.5,Zürich,\n,P-2,,48,None,\n",
    "comma after the header alone": CLEAN.replace("site", "site,"),
    "comma after the rows alone": "id,age,site\n0007,61.5,Zürich,\nP-2,48,None,\n",
    "write.csv": '"","id","age","site"\n"1","0007",61.5,"Zürich"\n"2","P-2",48,"None"\n',
    "write.table": '"id"\t"age"\t"site"\n"1"\t"0007"\t61.5\t"Zürich"\n"2"\t"P-2"\t48\t"None"\n',
    "spaces": 'ID , Age, SITE\n0007 , 61.5, "Zu\u0308rich" \n P-2,48 ,None\n',
    "other order and more": 'note,site,age,id\n"a, ""b""\nc",Zürich,61.5,0007\n5\'11",None,48,P-2\n',
    "comma in a name": "id;age;site;weight, kg, net\n0007;61,5;Zürich;70\nP-2;48;None;80,5\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(read_text, form):
    table = read_text(FORMS[form])
    assert ids(table) == ["0007", "P-2"]
    assert numbers(table, "age") == [61.5, 48]
    assert labels(table, "site") == ["Zürich", "None"]


def test_a_lone_column_may_have_decimal_commas(read_text):
    assert numbers(read_text("p\n0,05\n1\n"), "p") == [0.05, 1]


def test_ids_that_were_saved_as_floats_are_the_same_candidates(read_text):
    with pytest.warns(ScreeningWarning, match="read as whole numbers"):
        assert ids(read_text("id,age\n7.0,1\n100.0,2\n0.0,3\n")) == ["7", "100", "0"]
    assert ids(read_text("id,age\n7.0,1\n7.10,2\n7,3\n")) == ["7.0", "7.10", "7"]


def test_a_header_alone_is_a_table_of_no_rows(read_text):
    table = read_text("id,age")
    assert (len(table), ids(table), numbers(table, "age")) == (0, [], [])


def test_flags_settle_what_is_not_found(read_text):
    table = read_text("a b c d\nid  age\nP1   61\n", delimiter="space", header_row=2, sheet="ignored")
    assert (ids(table), numbers(table, "age")) == (["P1"], [61])


def test_a_place_is_the_row_that_a_spreadsheet_shows(read_text):
    table = read_text('Title,,\n\nid,Age,note\nP1,1,"two\nlines"\n\n,,\nP2,sixty,\n')
    assert causes(table.numbers("age")) == {1: '"sixty" is not a number.'}
    assert table.place(1, "age") == 'cohort.csv, row 7, column "Age"'
    assert table.place(0) == "cohort.csv, row 4"


@pytest.mark.parametrize("row", ["P2,61,5,a", "P2,61,5,", "P2,61"])
def test_no_cell_of_a_ragged_row_is_used(read_text, row):
    table = read_text(f"id,age,note\nP1,1,a\n{row}\nP3,3,c\n")
    values, problems = table.ids("id")
    assert values == ["P1", "", "P3"]
    assert "cells where the header has 3" in problems[0].cause
    assert list(causes(table.numbers("age"))) == list(causes(table.labels("note"))) == [1]


@pytest.mark.parametrize("text", ["id,age,note\nP1,61,5,\n", "id,age\n1,61,5\n2,48,5\n"])
def test_unquoted_decimal_commas_in_every_row_do_not_shift_the_columns(read_text, text):
    table = read_text(text)
    assert len(causes(table.numbers("age"))) == len(table)


def test_a_late_value_beyond_the_header_is_not_dropped(read_text):
    table = read_text("id,age\n" + "P,1.5,\n" * 100 + "Q,61,5\n")
    assert list(causes(table.numbers("age"))) == [100]


@pytest.mark.parametrize("rest", ["P3,3,c\n", 'P3,3,"c"\n', ""])
def test_an_unclosed_quote_does_not_swallow_rows(read_text, rest):
    with pytest.raises(InputError, match="row 3: a quotation mark opens a cell"):
        read_text(f'id,age,note\nP1,1,a\nP2,2,"b\n{rest}')


def test_a_row_of_totals_is_not_a_person(read_text):
    table = read_text("site,age,dose\nA,60,1\nB,50,2\nTotal,110,3\nMean:,55,1.5\n")
    assert list(causes(table.numbers("dose"))) == [2, 3]
    assert "total" in causes(read_text("id,age\nP1,60\nP2,50\nTOTAL,2\n").ids("id"))[2]


def test_total_can_be_a_category(read_text):
    table = read_text("surgery,age\nPartial,60\nNone,50\nTotal,71\n")
    assert labels(table, "surgery") == ["Partial", "None", "Total"]


def test_names_that_collide_are_an_error_only_where_one_is_needed(read_text):
    table = read_text("id,Age,age \nP1,61,62\n")
    assert table.ids("id") == (["P1"], [])
    with pytest.raises(InputError, match='"Age" and "age" have the same name'):
        table.numbers("age")


def test_all_missing_columns_are_named_at_once(read_text):
    with pytest.raises(InputError) as refusal:
        read_text("id,weight_kg\nP1,70\n").require(["ID", "weight", "age"])
    assert 'no columns "weight" (is it "weight_kg"?), "age". Its columns are "id", "weight_kg".' in str(
        refusal.value
    )


class TestCodePages:
    def test_a_guess_matters_only_in_the_columns_read(self, read_text):
        table = read_text("id,name,site\nP1,Иванов,A\n".encode("cp1251"))
        with warnings.catch_warnings(action="error"):
            assert (ids(table), labels(table, "site")) == (["P1"], ["A"])

    def test_a_guessed_category_comes_with_a_warning(self, read_text):
        with pytest.warns(ScreeningWarning, match="--encoding"):
            labels(read_text(CLEAN.encode("cp1252")), "site")

    def test_an_id_is_never_guessed(self, read_text):
        content = "id,age\nP1,1\nŁ-2,2\n".encode("cp1250")
        with pytest.raises(InputError, match=r'row 3, column "id".*--encoding'):
            read_text(content).ids("id")
        assert ids(read_text(content, encoding="cp1250")) == ["P1", "Ł-2"]

    @pytest.mark.parametrize(("site", "codec"), [("Москва", "cp1251"), ("男", "gbk"), ("東京", "shift_jis")])
    def test_another_script_is_not_read_as_western(self, read_text, site, codec):
        content = f"id,site\nP1,{site}\n".encode(codec)
        with pytest.raises(InputError, match="--encoding"):
            read_text(content).labels("site")
        assert labels(read_text(content, encoding=codec), "site") == [site]

    def test_one_stray_byte_does_not_garble_the_rest(self, read_text):
        table = read_text("id,site\nP1,Zürich\n".encode() + "P2,Zürich\n".encode("cp1252"))
        assert labels(table, "site") == ["Zürich", "Zürich"]

    def test_a_mark_outranks_the_flag(self, read_text):
        assert labels(read_text(CLEAN.encode("utf-8-sig"), encoding="cp1252"), "site")[0] == "Zürich"

    def test_a_flag_that_garbles_utf8_is_doubted(self, read_text):
        with pytest.warns(ScreeningWarning, match="looks like UTF-8"):
            read_text(CLEAN, encoding="cp1252")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (" \n,,\n", {}, "is empty"),
        (CLEAN, {"header_row": 9}, "row 9 is empty"),
        (CLEAN, {"header_row": 0}, "Count the rows from 1"),
        (CLEAN, {"encoding": "klingon"}, "not a known encoding"),
        (CLEAN, {"encoding": "hex"}, "not a known encoding"),
        (CLEAN, {"encoding": "ascii"}, "not valid ascii at byte 24"),
        (CLEAN, {"delimiter": ";;"}, "one character"),
        (CLEAN, {"decimal": ";"}, "not a decimal mark"),
        (b"\x1f\x8b\x08\x00", {}, "compressed"),
        (b"%PDF-1.7", {}, "is a PDF"),
        (b"<html><table>", {}, "web page"),
        (bytes(range(256)), {}, "not a table"),
        ("id,x\nP1," + "9" * (limits.MAX_CELL_LENGTH + 1), {}, "row 2: a cell is longer"),
        (
            "id,x\n" + "P,1\n" * 99 + "P," + "9" * (limits.MAX_CELL_LENGTH + 1),
            {},
            "row 101: a cell is longer",
        ),
        ("x," * limits.MAX_COLUMNS + "x\n", {}, "20,001 columns"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_file_that_cannot_be_read_says_why(read_text, content, options, message):
    with pytest.raises(InputError, match=message):
        read_text(content, **options)


def test_a_path_that_is_no_table_says_why(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than 4 GiB"):
        read_table(tmp_path / "sparse.csv")


@pytest.mark.parametrize("ragged", [False, True])
def test_a_file_of_many_blocks_is_read_as_one(tmp_path, monkeypatch, ragged):
    for name, value in ("_BLOCK_BYTES", 512), ("_COLUMN_BYTES_MIN", 1):
        monkeypatch.setattr(arrow, name, value)
    monkeypatch.setattr(delimited, "_BATCH_CELLS", 1)
    rows = [f"P{row},{row / 4},{'é' * (row % 7 * 30)}" for row in range(300)]
    rows[100:100] = [",,"] * 400
    (tmp_path / "a.csv").write_text("\n".join(["id,x,note", *rows, *["Q"] * ragged, ",,"]), encoding="utf-8")

    def read():
        table = read_table(tmp_path / "a.csv")
        values = table.numbers("x")[0]
        return table.ids("id"), values.tobytes(), table.labels("note"), table.place(299), len(table)

    whole = read()
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    assert read() == whole
    assert whole[3].endswith("row 701")


def test_a_slice_of_packed_text_may_span_blocks():
    cells = [str(number) * (number % 90 * 2) for number in range(100)]
    column = arrow.TextColumn([arrow.Packed.of(cells[start : start + 30]) for start in range(0, 100, 30)])
    for rows in slice(None), slice(29, 61), slice(30, 60), slice(99, 200), slice(5, 5), slice(-3, None):
        assert column.cells(rows) == cells[rows]
