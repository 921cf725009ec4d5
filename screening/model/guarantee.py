"""The sentence that says what a result is worth. Each rule has its own, and every output carries it."""

import math

from screening.rules.evidence import Design

_PROVEN = "Proven"
_SIMULATED = "Checked by simulation, not proven"
_FDR = "FDR"

# Each rule's name in words, what it bounds, and how that is known.
_RULES = {
    "bh": ("BH", _FDR, _PROVEN),
    "bonferroni": ("Bonferroni", "the chance of any false enrollment, and so the FDR,", _PROVEN),
    "none": (
        "No correction, so no bound on the FDR",
        "each candidate's chance of a false enrollment",
        _PROVEN,
    ),
    "wcs": ("Weighted conformalized selection", _FDR, _PROVEN),
    "lond": ("LOND", _FDR, _PROVEN),
    "lond-dep": ("LOND for any dependence", _FDR, _PROVEN),
    "lord": ("LORD++", _FDR, _SIMULATED),
    "saffron": ("SAFFRON", _FDR, _SIMULATED),
    "addis": ("ADDIS", _FDR, _SIMULATED),
    "frozen-bh": ("Frozen BH", _FDR, _PROVEN),
}

_INDEPENDENT = "the p-values are independent, and valid given that their hypothesis is null"
_CONDITIONS = {
    "lond": "the p-values are valid, and independent or positively dependent (PRDS)",
    "lond-dep": "the p-values are valid, whatever their dependence",
    # Validity is not enough for a rule that discards large p-values (Tian and Ramdas 2019).
    "addis": "the p-values are independent, and uniform or uniformly conservative under the null",
}


def fdr_statement(
    rule: str, fdr: float, guarantee: str, design: Design, *, weighted: bool = False, both: bool = False
) -> str:
    """What `rule` claims at the target `fdr`, for a model fitted with `design`."""
    title, bounded, status = _RULES[rule]
    c = _threshold(design)
    null = f"the null {'Y(0) − Y(1)' if design.lower_is_better else 'Y(1) − Y(0)'} ≤ {c}"
    if guarantee == "strict":
        claim = f"{bounded} ≤ {fdr:g} for {null}, from randomisation and exchangeability alone."
    else:
        # A bound may be rounded up, never down.
        loose = math.ceil(fdr / design.kappa * 1e4 - 1e-9) / 1e4
        without = f"≤ {loose:g} for {null}" if loose < 1 else "not bounded"
        claim = (
            f"{bounded} ≤ {fdr:g} for the null τ(x) ≤ {c} under the ordering condition, which fails when "
            f"non-beneficiaries sit at the threshold; without it, {without}."
        )
    if weighted:
        basis = f"{_weighted_status(rule)}, for one analysis fixed beforehand."
    else:
        population = "the trial's patients" + (" and the reference cohort," if rule == "frozen-bh" else "")
        basis = f"{status}, for candidates drawn like {population} and one analysis fixed beforehand."
    mirrored = (
        ["The bound covers both directions together, with the arms swapped for control."] if both else []
    )
    return " ".join([f"{title}: {claim}", basis, *mirrored, *_caveats(design)])


def strata_statement(confidence: float, design: Design) -> str:
    claim = (
        f"Strata: with {confidence * 100:g}% confidence, in large samples, the average benefit exceeds "
        f"{_threshold(design)} in every enrolled stratum of the trial's population. This says nothing of one "
        "patient, and does not bound the share of enrolled patients who do not benefit. It holds for one "
        "analysis fixed beforehand."
    )
    return " ".join([claim, *_caveats(design)])


def own_p_values_statement(rule: str, fdr: float) -> str:
    """What an online rule claims on p-values that come from elsewhere."""
    claim = f"{_RULES[rule][0]}: FDR ≤ {fdr:g} if {_CONDITIONS.get(rule, _INDEPENDENT)}."
    if rule in ("saffron", "addis"):
        return (
            f"{claim} The p-values of `screening batch` are not: on them this rule enrolls nearly everyone."
        )
    return claim


def _weighted_status(rule: str) -> str:
    if rule in ("wcs", "bonferroni", "none"):
        return (
            "Proven given the true weights and a shift in covariates alone, but these weights are estimated"
        )
    if rule == "bh":
        return (
            "With weights this holds only in large samples, for a shift in covariates alone that they capture"
        )
    return "Not proven: no weighted stream has a proof. It needs a shift in covariates alone, well estimated"


def _threshold(design: Design) -> str:
    return (
        f"{design.threshold:g}" if design.threshold_column is None else f'their "{design.threshold_column}"'
    )


def _caveats(design: Design) -> list[str]:
    applies = {
        "With censored outcomes it is approximate.": design.outcome_kind == "rmst",
        "It covers all subgroups together, not each one.": design.subgroup_column is not None,
        "The model behind the effects must never have seen the held-out rows.": design.effect_column
        is not None,
    }
    return [caveat for caveat, holds in applies.items() if holds]
