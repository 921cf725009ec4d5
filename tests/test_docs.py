"""The docs' `sh` and `python` blocks run, in order, in a folder that holds the demo's files."""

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
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PRELUDE = """
import subprocess
def shell(code):
    subprocess.run(["bash", "-eo", "pipefail", "-c", code], check=True)
"""
ENVIRONMENT = {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "OMP_NUM_THREADS": "1",
}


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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda p: p.name
)
def test_the_examples_run(page, demo, tmp_path):
    folder = shutil.copytree(demo[0], tmp_path / "work")
    python = ""
    for language, code in BLOCK.findall(page.read_text()):
        # One Python program runs the whole page, so that later blocks can use earlier names.
        python += code if language == "python" else f"shell({code!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + python],
        cwd=folder,
        env=os.environ | ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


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
