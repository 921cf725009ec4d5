import click
from click.testing import CliRunner

from screening.cli.reading import reading_options
from tests.support.tables import numbers


def test_the_flags_reach_the_reader_and_a_command_may_override_them(tmp_path):
    @click.command()
    @click.argument("path")
    @reading_options
    def command(path, read):
        click.echo([numbers(read(path), "вес"), numbers(read(path, decimal="."), "вес")])

    (tmp_path / "a.txt").write_bytes("a:b:c\nid:вес\nP1:1,234\n".encode("cp1251"))
    flags = [
        "--encoding",
        "cp1251",
        "--delimiter",
        ":",
        "--decimal",
        ",",
        "--header-row",
        "2",
        "--sheet",
        "x",
    ]
    assert CliRunner().invoke(command, [str(tmp_path / "a.txt"), *flags]).output == "[[1.234], [1234.0]]\n"
