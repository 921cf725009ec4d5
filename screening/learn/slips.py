"""Rare categories that are most likely another one, mistyped."""

import re
from itertools import product

from screening.learn.columns import Labels, recode_example, refuse_rows
from screening.tables.cells import quote
from screening.tables.vocabulary import word_key

CATEGORIES_MAX = 500
_RARITY = 5
# Between digits a mark has a meaning, and so has the sign of "ER-" or "A+".
_MARK = r"[\s.,;:_'\"`’!?/\\]"
_STRAY_MARKS = re.compile(rf"(?<!\d){_MARK}|{_MARK}(?!\d)|(?<=[^\W\d])-(?=[^\W\d])")
_ROMAN = re.compile("[ivx]+[a-d]?")


def query_slips(labels: Labels, notices: list[str]) -> None:
    """Stop at a rare category that differs from a common one in stray marks alone. Warn if in one letter."""
    view, column, counts = labels.view, labels.column, labels.counts.tolist()
    book, keys = view.codebook(column), [word_key(name) for name in labels.names[:CATEGORIES_MAX]]
    plain = [_STRAY_MARKS.sub("", key) for key in keys]
    typed = [name not in book.choices.values() and not book.is_named(name) for name in labels.names]
    for rare, common in product(range(len(keys)), repeat=2):
        if not typed[rare] or _RARITY * counts[rare] > counts[common]:
            continue
        name, other = labels.names[rare], labels.names[common]
        if plain[rare] == plain[common] != "":
            refuse_rows(
                view,
                column,
                labels.rows[labels.codes == rare],
                f"{quote(name)} is nearly {quote(other)}, which {counts[common]:,} rows have.",
                f"Pass {recode_example(view, column, name, other)} if they are the same, "
                f"or {recode_example(view, column, name, name)} if they are not.",
            )
        if _one_letter_apart(keys[rare], keys[common]) or _is_initial(keys[rare], keys[common], keys):
            notices.append(
                f"In the column {quote(column)}, {quote(name)} ({counts[rare]:,} of the rows) was read as "
                f"another category than {quote(other)} ({counts[common]:,}). "
                f"If they are the same, pass {recode_example(view, column, name, other)}."
            )


def _is_initial(rare: str, common: str, keys: list[str]) -> bool:
    """Whether it is the only letter among whole words, and begins just this one."""
    if len(rare) > 1 or not rare.isalpha():
        return False
    others = [key for key in keys if key != rare]
    return min(map(len, others)) > 2 and [key for key in others if key.startswith(rare)] == [common]


def _one_letter_apart(rare: str, common: str) -> bool:
    """Whether one letter of one word was changed, added, dropped or swapped with the next."""
    differing = [pair for pair in zip(rare.split(), common.split(), strict=False) if pair[0] != pair[1]]
    if len(differing) != 1 or rare.count(" ") != common.count(" "):
        return False
    one, other = differing[0]
    if not (one + other).isalpha() or len(other) < 4 or _ROMAN.fullmatch(other):
        return False
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    swapped = one[:2] == other[1::-1] and one[2:] == other[2:]
    return swapped or one[1:] in (other[1:], other) or one == other[1:]
