"""The decision rules, one to a file. They see the calibration evidence, and no model, table or store.

This list imports none of them, so that a command's help can name them without loading NumPy.
"""

import importlib
from typing import TYPE_CHECKING, Literal, overload

from screening.errors import InputError

if TYPE_CHECKING:
    from screening.rules.base import CohortRule, Rule, StreamRule
    from screening.rules.choices import Choices
    from screening.rules.evidence import Design
    from screening.rules.wealth import WealthRule

# Each rule's name, which is also its file's, and the commands that offer it.
RULES = (
    ("bh", "batch plan simulate"),
    ("bonferroni", "batch plan simulate"),
    ("none", "batch simulate"),
    ("wcs", "batch"),
    ("lord", "open plan simulate apply-rule"),
    ("lond", "open plan simulate apply-rule"),
    ("lond-dep", "open plan simulate apply-rule"),
    ("saffron", "open plan simulate apply-rule"),
    ("addis", "open plan simulate apply-rule"),
    ("frozen-bh", "open plan simulate"),
    ("strata", "batch open plan simulate"),
    ("cutoff", "batch open plan simulate"),
    ("strata-fdr", "batch open plan simulate"),
    ("enrich", "batch open plan simulate"),
)


def names(command: str | None = None) -> tuple[str, ...]:
    """The rules that a command offers, or all."""
    return tuple(name for name, commands in RULES if command in (None, *commands.split()))


@overload
def find(name: str, command: Literal["batch"]) -> "CohortRule": ...
@overload
def find(name: str, command: Literal["open"]) -> "StreamRule": ...
@overload
def find(name: str, command: Literal["apply-rule"]) -> "WealthRule": ...
@overload
def find(name: str, command: str | None = None) -> "Rule": ...
def find(name: str, command: str | None = None) -> "Rule":
    if name not in names(command):
        kind = "method" if command == "batch" else "rule"
        what = "an online rule" if command == "apply-rule" else f"a {kind}"
        raise InputError(f'--{kind}: "{name}" is not {what}. Choose from {", ".join(names(command))}.')
    rule: Rule = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").RULE
    return rule


@overload
def choose(
    name: str, command: Literal["batch"], choices: "Choices", design: "Design"
) -> tuple["CohortRule", "Choices"]: ...
@overload
def choose(
    name: str, command: Literal["open"], choices: "Choices", design: "Design"
) -> tuple["StreamRule", "Choices"]: ...
def choose(name: str, command: str, choices: "Choices", design: "Design") -> tuple["Rule", "Choices"]:
    """The rule that a user asks for, and their choices once it has checked them."""
    rule = find(find(name, command).form(choices), command)
    return rule, rule.check(choices, design, "--method" if command == "batch" else "--rule")
