"""The plan's answers, in plain words."""

import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from screening.model.model import Model
from screening.rules.evidence import Evidence
from screening.study.plan.claims import NEARLY_ALL, Answer, Claim
from screening.study.plan.forecasts import percent
from screening.study.plan.frontier import Average, Row
from screening.study.plan.ranking import Ranking
from screening.study.plan.sizes import PATIENTS_MIN
from screening.tables.cells import printable

STREAM = "next-trial"
ABOUT = {"patient": "each patient", "stratum": "each stratum", "group": "the average"}
_TOP_ROWS_MIN = 50
_WRONG_WAY = 0.975


def number(value: float) -> str:
    """Three digits, or all those before the point.

    >>> number(0.012345), number(12345.6)
    ('0.0123', '12,346')
    """
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e15 else f"{value:.3g}"


def change(model: Model) -> str:
    """What every effect is, to be read after "the"."""
    design, summary, outcome = model.design, model.summary, model.summary.outcome_title
    if design.outcome_kind == "binary":
        better = "the better value" if summary.wording is None else f'"{summary.wording.better}"'
        return f"rise in the chance that {outcome} is {better}"
    if design.outcome_kind == "rmst":
        outcome = f"the mean of {outcome}, restricted to {summary.settings.rmst_horizon:g}"
    return f"{'fall' if design.lower_is_better else 'rise'} in {outcome}"


def benefit(model: Model) -> str:
    return printable(f"An effect is the {change(model)}. Benefit is one above {model.design.threshold_text}.")


def findings(ranking: Ranking, average: Average, evidence: Evidence) -> tuple[str, str]:
    """Whether the model ranks benefit, and what the treatment does on average."""
    rows = f"{len(evidence.gains):,} calibration rows"
    if np.ptp(evidence.rows.margins) == 0:
        ranks = "No: the model predicts the same benefit for everyone."
    elif ranking.se is None:
        ranks = f"It cannot be tested: the {rows} are too few, or too much alike."
    else:
        p_value = "< 0.001" if ranking.p_value < 0.001 else f"= {ranking.p_value:.2g}"
        test = f"(z = {ranking.estimate / ranking.se:.1f}, one-sided p {p_value})"
        if ranking.shown:
            ranks = f"Yes: among the {rows}, those ranked higher gained more {test}."
        elif ranking.p_value > _WRONG_WAY:
            ranks = f"No: among the {rows}, those ranked higher gained less {test}."
        else:
            ranks = f"No ranking is shown by the {rows} {test}, which does not rule one out."
    interval = f"{number(average.value)} (95% interval {number(average.low)} to {number(average.high)})"
    whole = f"The whole trial's average effect is {interval}"
    if average.threshold:
        whole += f" against a threshold of {number(average.threshold)}"
    if not average.helps:
        harm = average.high < min(average.threshold, 0)
        return ranks, f"{whole}, which {'shows harm' if harm else 'does not show a benefit'}."
    if ranking.shown:
        return ranks, f"{whole}, which shows a benefit on average."
    return ranks, (
        f"{whole}, so the data support a trial of all comers. That does not show that everyone benefits."
    )


def out_of_reach(evidence: Evidence, fdr: float, reached: float = 0.0) -> str:
    """Why there is no claim about each patient, or one for a small share alone."""
    margins, thresholds, treated = evidence.rows.margins, evidence.rows.thresholds, evidence.treated
    if evidence.design.outcome_kind == "binary" and np.min(thresholds) >= 0:
        bound = "the risk difference"
    else:
        bound = "the largest distance between the arms' distributions"
        bound += ", one shifted by the threshold" if np.any(thresholds) else ""
    limit = (
        f"A claim about each patient is out of reach{f' for all but {percent(reached)}' if reached else ''}. "
        "Nobody is seen under both arms, so no method can prove that a larger share benefit than "
        f"{bound} (Makarov's bound)."
    )
    top = margins >= np.quantile(margins, 0.8, method="higher")
    if top.sum() < _TOP_ROWS_MIN or treated[top].all() or not treated[top].any():
        return f"{limit} Here there may also be too few calibration rows."
    # Those above their predicted outcome are the treated who respond, and the controls who do not.
    responds = evidence.gains > 0
    distance = max(responds[top & treated].mean() - (~responds[top & ~treated]).mean(), 0)
    where = "" if top.all() else f" in the top {percent(float(top.mean()))}"
    if distance >= 1 - fdr:
        return f"A claim about each patient needs more calibration rows at an FDR as low as {fdr:g}."
    return f"{limit} That is roughly {distance:.0%}{where}, and the claim is for {(1 - fdr) * 100:g}%."


def advice(answer: Answer, ranking: Ranking, frontier: Sequence[Row], evidence: Evidence) -> Iterator[str]:
    claim = answer.advised
    if answer.verdict == "nothing":
        passed = any(each.supported for each in answer.claims)
        yield (
            "Do not screen with this model. "
            + ("A stratum passes, but a useless treatment does that too often to go by. " if passed else "")
            + "It needs a larger trial, a less noisy outcome or covariates that predict benefit, and there "
            "may be no benefit to find."
        )
    elif claim is None:
        yield (
            "Take all comers, which is no enrichment and needs no screening. The whole trial supports that, "
            "but its calibration rows alone support none of these claims, so there is no stream to open."
        )
    else:
        sentences = [*_whom(answer, claim, ranking), *_limits(claim, evidence)]
        if ranking.shown and answer.verdict == "all comers" and any(row.passed for row in frontier[:-1]):
            sentences.append(
                f"To enrich, open any share marked * with --rule {answer.claims[-1].rule} --share."
            )
        yield " ".join(sentences)


def _whom(answer: Answer, claim: Claim, ranking: Ranking) -> Iterator[str]:
    about = ABOUT[claim.about]
    whom = f"about {percent(claim.share)} of candidates"
    if claim.share >= NEARLY_ALL:
        yield (
            f"Take all comers: this is {'no' if claim.share == 1 else 'next to no'} enrichment, and needs no "
            f"screening. A stream would enroll {'everyone' if claim.share == 1 else whom}, and log the claim "
            f"about {about}."
        )
    else:
        if claim.whom:
            whom = printable(f"{claim.whom}, about {percent(claim.share)}")
        if answer.verdict == "all comers":
            yield "Take all comers, which is no enrichment and needs no screening. If you must screen,"
            yield f"the claim about {about} enrolls {whom}."
        else:
            yield f"Enroll {whom}, with the claim about {about}."
            yield from _size(claim)
        if not ranking.shown:
            yield "Those turned away may gain as much."


def _size(claim: Claim) -> Iterator[str]:
    if claim.patients_low == PATIENTS_MIN:
        yield f"Even at the bound, {PATIENTS_MIN} randomised ({claim.screened_low:,} screened) will do."
    elif claim.patients and claim.patients_low:
        yield (
            f"Randomise {claim.patients:,} (screen {claim.screened:,}) at their estimated effect, or "
            f"{claim.patients_low:,} ({claim.screened_low:,}) at its lower bound."
        )
    elif claim.patients:
        yield (
            f"Their estimated effect asks for {claim.patients:,} to be randomised ({claim.screened:,} "
            "screened), but its lower bound is not above 0, so no size is safe."
        )


def _limits(claim: Claim, evidence: Evidence) -> Iterator[str]:
    if claim.whom is None:
        # This rule stands in for a fixed cut, and its bound may have no proof.
        yield claim.statement
        return
    if claim.about == "patient" and "guarantee" not in claim.options:
        loose = float(claim.options["fdr"]) / evidence.design.kappa
        reach = f"can reach {percent(loose)}" if loose < 1 else "has no bound"
        yield (
            f"If treatment does nothing at all for some, the share who do not benefit {reach}. "
            "--guarantee strict allows for that, and enrolls fewer."
        )
    yield from evidence.design.caveats
    if claim.caution:
        yield claim.caution


def command(claim: Claim, path: str) -> str:
    words = ["screening", "open", STREAM, "--model", path, "--rule", claim.rule]
    for name, value in claim.options.items():
        words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
    return shlex.join(words)
