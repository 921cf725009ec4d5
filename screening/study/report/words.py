"""Names and lists, as the report writes them."""

from collections import Counter
from collections.abc import Sequence

from screening.model.model import Model
from screening.model.schema import Covariate


def covariates(model: Model) -> list[Covariate]:
    """The model's covariates. Those that share a label go by their names."""
    uses = Counter(each.label or each.name for each in model.schema.covariates)
    return [
        each.changed(codebook=each.codebook.model_copy(update={"label": None}))
        if each.codebook and each.label and uses[each.label] > 1
        else each
        for each in model.schema.covariates
    ]


def listed(items: Sequence[str]) -> str:
    """The items as a sentence has them.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
