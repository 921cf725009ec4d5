"""The names that programs may rely on. A release may add to contract.json, and must never take from it."""

import dataclasses
import inspect
import json
from pathlib import Path

import click

import screening
from screening.cli import SECTIONS
from screening.service.app import create_app
from screening.service.config import Config
from screening.streams.replay import Verified
from screening.streams.status import Status
from tests.support.commands import every_command, run

PINNED = Path(__file__).with_name("contract.json")
STREAM_METHODS = [
    "decide",
    "decide_many",
    "get",
    "note",
    "notes",
    "pause",
    "resume",
    "close",
    "status",
    "export",
    "amend",
    "list",
    "explain",
]


def signature(function):
    """Each parameter with its default, and a star before those that are keyword-only."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY)
        + name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for name, each in inspect.signature(function).parameters.items()
    ]


def flag(parameter):
    choices = "|".join(parameter.type.choices) if isinstance(parameter.type, click.Choice) else ""
    return " ".join(filter(None, ["/".join(parameter.opts), choices]))


def contract(folder):
    exported = {name: getattr(screening, name) for name in screening.__all__}
    methods = {f"Stream.{name}": getattr(screening.Stream, name) for name in STREAM_METHODS}
    api = create_app(Config(store="memory://", run_dir=folder, backup_dir=folder)).openapi()
    return {
        "classes": {name: each.__base__.__name__ for name, each in exported.items() if inspect.isclass(each)},
        "functions": {
            name: signature(each)
            for name, each in (exported | methods | {"Model.save": screening.Model.save}).items()
            if not inspect.isclass(each)
        },
        "results": {
            "Decision": [field.name for field in dataclasses.fields(screening.Decision)],
            "replay": [field.name for field in dataclasses.fields(Verified)],
            "status": list(Status.model_fields),
        },
        "commands": {name: list(map(flag, command.params)) for name, command in every_command().items()},
        "routes": sorted(
            f"{method.upper()} {path}" for path, item in api["paths"].items() for method in item
        ),
        "bodies": {
            name: list(body.get("properties", ())) for name, body in api["components"]["schemas"].items()
        },
    }


def test_the_library_the_flags_and_the_routes_are_as_pinned(tmp_path):
    found = contract(tmp_path)
    (tmp_path / PINNED.name).write_text(json.dumps(found, indent=1) + "\n")
    assert found == json.loads(PINNED.read_text()), f"If this only adds, pin {tmp_path / PINNED.name}."


def test_the_command_lists_what_the_library_offers():
    assert all(line in run("--help").stdout for section in SECTIONS.values() for _, line in section.values())
