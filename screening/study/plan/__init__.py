"""Does the model rank benefit, whom could the next trial enroll, how many, and with what claim?"""

from os import PathLike, fspath

import numpy as np

from screening.model.model import Model, as_model
from screening.rules.choices import (
    HORIZON_DEFAULT,
    Choices,
    check_confidence,
    check_fdr,
    check_horizon,
    check_preset,
)
from screening.rules.forecast import Forecaster
from screening.rules.strata import STRATA_DEFAULT, fit_strata
from screening.study.plan import claims, forecasts, frontier, wording
from screening.study.plan.ranking import rank
from screening.study.plan.result import Plan
from screening.study.plan.sizes import ALPHA_DEFAULT, POWER_DEFAULT, Sizing

FDR_DEFAULT = 0.15
_ARRIVALS_MAX = 10_000
_UNSAVED = "trial.model"
"""What the command calls a model that did not come as a file's path."""


def plan(
    model: Model | str | PathLike[str],
    *,
    fdr: float | None = None,
    horizon: int | None = None,
    preset: str = "conformal",
    deterministic: bool = False,
    strata: int | None = None,
    confidence: float | None = None,
    power: float = POWER_DEFAULT,
    alpha: float = ALPHA_DEFAULT,
) -> Plan:
    """Test the ranking, size the next trial for each share, forecast every rule, and advise on a claim.

    `fdr` is 0.15 unless given. The same arguments give the same plan.
    """
    given, model = model, as_model(model)
    fdr, sizing = check_fdr(FDR_DEFAULT if fdr is None else fdr), Sizing(power, alpha)
    check_horizon(horizon)
    choices = Choices(horizon, deterministic, check_preset(preset), fdr, confidence=confidence, strata=strata)
    evidence, confidence = model.evidence(), check_confidence(confidence)
    tested = fit_strata(evidence, STRATA_DEFAULT if strata is None else strata, confidence)
    forecaster = Forecaster(evidence, min(horizon or HORIZON_DEFAULT, _ARRIVALS_MAX), deterministic)
    every, left_out = forecasts.forecast_all(forecaster, choices)

    ranking, average = rank(evidence, confidence), frontier.average(model, sizing)
    shares = frontier.frontier(evidence, confidence, sizing)
    answer = claims.answer(forecaster, choices, sizing, ranking, average, shares)
    advice = [f"Left out, {reason}" for reason in left_out]
    each = answer.claims[0]
    reached = each.share if each.supported else 0.0
    if each != answer.advised and reached < 1 - claims.NEARLY_ALL:
        advice.append(wording.out_of_reach(evidence, fdr, reached))
    advice += wording.advice(answer, ranking, shares, evidence)
    path = _UNSAVED if isinstance(given, Model) else fspath(given)
    return Plan(
        fdr=fdr,
        arrivals=forecaster.arrivals,
        calibration_rows=len(evidence.gains),
        non_responders=int(np.sum(evidence.gains <= 0)),
        forecasts=tuple(every),
        strata=tested,
        choice=forecasts.choose(every),
        advice=tuple(advice),
        power=power,
        alpha=alpha,
        confidence=confidence,
        threshold=None if model.design.threshold_column else model.design.threshold,
        benefit=wording.benefit(model),
        ranking=ranking,
        average=average,
        findings=wording.findings(ranking, average, evidence),
        frontier=shares,
        claims=answer.claims,
        advised=answer.advised,
        verdict=answer.verdict,
        command=wording.command(answer.advised, path) if answer.advised else None,
        left_out=tuple(left_out),
    )
