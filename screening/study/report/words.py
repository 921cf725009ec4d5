"""Names as the report writes them."""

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
    """
    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def benefit(model: Model) -> str:
    """What a positive effect is, whichever way the outcome runs."""
    summary, design = model.summary, model.design
    change, outcome = "fall" if design.lower_is_better else "rise", summary.outcome_title
    if design.outcome_kind == "rmst":
        return f"{change} in the mean of {outcome}, restricted to {summary.settings.rmst_horizon:g}"
    if design.outcome_kind == "continuous":
        return f"{change} in {outcome}"
    better = "the better value" if summary.wording is None else f'"{summary.wording.better}"'
    return f"rise in the chance that {outcome} is {better}"
