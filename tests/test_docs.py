"""The docs are true: their examples print what they show, and what they point to exists.

A page's `sh` and `python` blocks run in order, in a folder that holds the demo's files. An `output` block
after one is all that it must print, on both streams together. `...` stands for any text, lines included,
and any run of white space equals any other. `console` blocks are not run.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

from screening.cli import main
from tests.support.commands import every_command

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```$(?:\s*^```output\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
END_OF_EXAMPLE = "\x1e"
PRELUDE = """
import subprocess
def shell(code):
    subprocess.run(["bash", "-eo", "pipefail", "-c", code], check=True)
"""
ENVIRONMENT = {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "OMP_NUM_THREADS": "1",
    "PYTHONUNBUFFERED": "1",
}
MANUAL_WORDS_MAX = 9000


def read(path):
    return path.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def shows(shown, printed):
    words = (
        "(?:.* )?" if word == "..." else ".*".join(map(re.escape, word.split("..."))) + " "
        for word in shown.split()
    )
    return re.fullmatch("".join(words), "".join(f"{word} " for word in printed.split())) is not None


def run_examples(text, folder):
    examples = EXAMPLE.findall(text)
    outputs = [shown for *_, shown in examples if re.search(r"\w", shown)]
    assert outputs, "No example shows what it prints."
    assert len(outputs) == text.count("```output"), "An output block is empty, or follows no example."
    # One Python program runs the whole page, so that later blocks can use earlier names.
    program = PRELUDE
    for language, code, _ in examples:
        program += code if language == "python" else f"shell({code!r})\n"
        program += f"print(end={END_OF_EXAMPLE!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=folder,
        env=os.environ | ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert done.returncode == 0, f"An example failed:\n{done.stdout[-3000:]}"
    for (_, code, shown), printed in zip(examples, done.stdout.split(END_OF_EXAMPLE)[:-1], strict=True):
        agrees = not shown or shows(shown, printed)
        assert agrees, f"{code}\nprints:\n{printed}\nbut the page shows:\n{shown}"


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    said = subprocess.check_output([sys.executable, "-m", "screening", "demo", "--out", folder], text=True)
    return folder, said


def test_the_demo_finds_most_beneficiaries_and_replays(demo):
    _, said = demo
    found = [int(share) for share in re.findall(r"That finds (\d+)%", said)]
    assert len(found) == 2
    assert min(found) > 80
    assert "All 500 decisions replay" in said


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=name_of)
def test_the_examples_print_what_the_page_shows(page, demo, tmp_path):
    run_examples(read(page), shutil.copytree(demo[0], tmp_path / "work"))


@pytest.mark.parametrize(
    ("code", "shown", "complaint"),
    [
        ("echo Enrolled 16", "Enrolled 17", "but the page shows"),
        ("echo Enrolled 16 of 300", "Enrolled 1 ...", "but the page shows"),
        ("echo Warning >&2; echo Enrolled 16", "Enrolled 16", "but the page shows"),
        ("echo b; echo a", "... a ... b ...", "but the page shows"),
        ("echo 0x15", "0.15", "but the page shows"),
        ("echo Enrolled 16; false", "Enrolled 16", "An example failed"),
        ("echo Enrolled 16", "...", "No example shows"),
        ("echo a", "a\n```\nProse.\n```output\nb", "follows no example"),
    ],
)
def test_a_page_that_shows_something_else_fails(code, shown, complaint, tmp_path):
    with pytest.raises(AssertionError, match=complaint):
        run_examples(f"```sh\n{code}\n```\n\n```output\n{shown}\n```\n", tmp_path)


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", read(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def exists(target, anchor):
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert page == README or f"({name_of(page)})" in read(README)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        assert exists(page.parent / path if path else page, anchor), f"{path}#{anchor}"


def test_every_page_that_the_code_names_exists():
    folders = ("screening", "scripts", "deploy", "tests")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.is_file()]
    mentions = [
        (name_of(path), page, anchor)
        for path in files
        if path.suffix != ".pyc"
        for page, anchor in re.findall(r"\b(docs/[\w/-]+\.md)#?([\w-]*)", path.read_text("utf-8", "replace"))
    ]
    assert mentions
    missing = [f"{source}: {page}" for source, page, anchor in mentions if not exists(ROOT / page, anchor)]
    assert not missing, "\n".join(missing)


def test_the_readme_quotes_its_figures_from_the_measurements():
    cells = re.findall(r"(?<=\| )[\d.][\d.%/ ]*(?= \|)", read(README))
    measured = read(ROOT / "docs/reference/measurements.md").replace("**", "")
    assert cells
    assert [cell for cell in cells if f"| {cell} |" not in measured] == []


def test_the_manual_can_be_read_in_half_an_hour():
    words = {page.name: len(read(page).split()) for page in PAGES if page.parent.name == "manual"}
    assert 0 < sum(words.values()) <= MANUAL_WORDS_MAX, words


@pytest.mark.parametrize("name", every_command())
def test_each_help_has_an_example_that_parses(name):
    text = every_command()[name].help.replace("\\\n", " ")
    examples = re.findall(r"(?:^|\| |\$\() *screening (.*?)\)?$", text.partition("Example")[2], re.MULTILINE)
    assert examples
    for example in examples:
        command, words = main, shlex.split(example.partition(" >")[0], comments=True)
        while isinstance(command, click.Group):
            command = command.get_command(None, words.pop(0))
        command.make_context(name, words)
