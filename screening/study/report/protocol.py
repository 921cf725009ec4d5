"""The prose of a report on one rule: its conclusion, and a paragraph for a protocol. Neither names a flag."""

import math
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from screening.model.model import Model
from screening.rules.base import CLAIMS
from screening.rules.enrich import rounded_down
from screening.study.plan.claims import NEARLY_ALL
from screening.study.plan.forecasts import percent
from screening.study.plan.frontier import lower_bound
from screening.study.plan.result import Plan
from screening.study.plan.sizes import Sizing
from screening.study.plan.wording import change, number
from screening.study.report.outlook import Outlook
from screening.study.report.words import covariates, listed

_TERMS = {
    "the null": "The false discovery rate (FDR) is the expected share of the enrolled who meet the null, "
    "that is, who do not benefit. Y(1) and Y(0) are a patient's own outcomes with and without treatment.",
    "τ(x)": "τ(x) is the mean benefit of patients with the covariates x.",
    "ordering condition": "The ordering condition, which no data can check, is that among the best ranked, "
    "patients whose estimated own benefit falls short are at least as common as those whose τ(x) does.",
}
"""What a reader needs to be told when a claim has these words."""
_ON_AVERAGE = (
    "The bound is an average over repeated trials, including those in which nobody is enrolled, and may be "
    "exceeded in this one."
)


def verdict(outlook: Outlook) -> str:
    """The conclusion in a sentence."""
    if outlook.share == 0:
        return f"This rule {'enrolls' if outlook.fixed else 'is expected to enroll'} nobody."
    if not outlook.reliable:
        return "This rule cannot be relied on to enroll anyone."
    if outlook.fixed and outlook.cut == -math.inf:
        return "This rule enrolls every candidate, which is no enrichment."
    little = ", which is next to no enrichment" if outlook.share >= NEARLY_ALL else ""
    return f"This rule enrolls {_about(outlook.share)} of candidates{little}."


def conclusion(model: Model, outlook: Outlook, plan: Plan) -> Iterator[str]:
    """The paragraphs under the verdict."""
    rule, forecast = outlook.rule, outlook.forecast
    sentences = [outlook.preview.caution]
    if not outlook.fixed and outlook.share:
        sentences.append(
            f"In simulated runs of {outlook.arrivals:,} candidates like the trial's patients, it enrolled "
            f"{percent(forecast.share_low)} to {percent(forecast.share_high)} in 8 runs of 10, and nobody in "
            f"{percent(forecast.nobody)} of runs."
        )
    if outlook.share:
        about = "how often those enrolled do not benefit" if rule.about == "patient" else CLAIMS[rule.about]
        sentences.append(
            f"Its claim, given below with its conditions, is about {about}. "
            "No one patient is promised a benefit."
        )
    if outlook.share < 1:
        sentences.append(
            "Not to be enrolled means too little evidence of benefit, and not that there is none."
        )
    yield " ".join(filter(None, sentences))
    findings = ["Does the model rank benefit?", *plan.findings]
    if outlook.reliable and outlook.share < 1 and not plan.ranking.shown:
        findings.append("Those whom this rule turns away may gain as much as those whom it enrolls.")
    yield " ".join(findings)
    if outlook.fixed and outlook.share:
        yield " ".join(_benefit_and_size(model, outlook, plan))


def _benefit_and_size(model: Model, outlook: Outlook, plan: Plan) -> Iterator[str]:
    evidence = model.evidence()
    members = evidence.rows.margins > outlook.cut
    yield (
        f"Benefit is the {change(model)}. Among the {members.sum():,} held-out patients whom the rule would "
        f"enroll it averaged {number(evidence.pseudo_outcomes[members].mean())}, an estimate that choosing "
        "them may flatter."
    )
    sizing = Sizing(plan.power, plan.alpha)
    low = lower_bound(evidence, plan.frontier, members, plan.confidence)
    # Under another claim the bound only serves to size the trial, and is not stated.
    if outlook.rule.about == "group" and low is not None:
        bound = rounded_down(low, above=evidence.threshold(members))
        yield f"Its lower bound, with {plan.confidence * 100:g}% confidence, is {bound}."
    if size := _size(*sizing.of(evidence, members)):
        yield (
            f"For {plan.power * 100:g}% power against no effect, at a two-sided level of {plan.alpha:g}, "
            f"a 1:1 trial would {size} if the estimate were right."
        )
        safer = _size(*sizing.of(evidence, members, low or 0.0))
        yield (
            f"It is safer to size it at the lower bound, and {safer}."
            if safer
            else "Its power may be far lower, as the data leave room for no effect."
        )


def _size(patients: int | None, screened: int | None) -> str | None:
    if patients is None:
        return None
    return f"randomise {patients:,}" + ("" if screened == patients else f" of about {screened:,} screened")


def paragraph(model: Model, outlook: Outlook, target: int | None) -> str:
    """The data, the model, the rule, the claim, its assumptions and the stop."""
    sentences = [*_data(model), *_rule(model, outlook)]
    if outlook.fixed and not outlook.share:
        sentences.append("No claim of benefit is made, and no screening should open under this rule.")
    else:
        claim = outlook.preview.claim
        sentences += filter(None, ["Its claim is as follows.", claim, outlook.preview.caution])
        sentences += [meaning for term, meaning in _TERMS.items() if term in claim]
        if "fdr" in outlook.rule.takes:
            sentences.append(_ON_AVERAGE)
        sentences += [_assumptions(model, outlook), *_stop(outlook, target)]
    return " ".join(sentences)


def _data(model: Model) -> Iterator[str]:
    summary, design = model.summary, model.design
    settings, trial, arms = summary.settings, summary.trial, summary.wording or summary.settings
    yield (
        "Candidates will be screened with a model of the benefit of treatment, based on a randomised "
        f"trial of {trial.rows_used:,} analysed patients: {trial.treated.rows:,} treated "
        f'("{arms.treated}") and {trial.control.rows:,} controls ("{arms.control}").'
    )
    for start, where in (
        ("The analysis takes the trial's rows", settings.where),
        ("Each patient's outcome is from the row", settings.outcome_where),
    ):
        if where:
            tests = [f"{column} is {_any_of(values)}" for column, values in where.items()]
            yield f"{start} in which {listed(tests)}."
    yield (
        f"The benefit of treatment over control is the {change(model)}. It counts only if it exceeds "
        f"{'a threshold of each patient, ' if design.threshold_column else ''}{design.threshold_text}."
    )
    if design.effect_column is None:
        sources = [(summary.training_rows + summary.nuisance_rows, "of the trial's patients")]
        sources.append((sum(each.rows_used for each in summary.external), "patients from outside the trial"))
        inputs = [each.title for each in covariates(model) if each.name in settings.covariates]
        yield (
            f"The model predicts it from {listed(inputs)}, and was trained on "
            f"{listed([f'{count:,} {whom}' for count, whom in sources if count])}."
        )
    else:
        yield f'It is predicted by a separate model, whose result is supplied as "{design.effect_column}".'
    yield f"The rule is calibrated on {summary.calibration_rows:,} trial patients held out from training."
    yield (
        f"The model is frozen in a file whose SHA-256 hash is {model.sha256}, and is applied with the "
        f"software conformal-screening {version('conformal-screening')}."
    )


def _rule(model: Model, outlook: Outlook) -> Iterator[str]:
    rule, choices, preview = outlook.rule, outlook.choices, outlook.preview
    settings = {
        f"a target error rate of {choices.fdr}": "fdr" in rule.takes,
        f'the "{choices.guarantee}" guarantee': "guarantee" in rule.takes,
        f"up to {choices.strata} strata": "strata" in rule.takes,
        f'the "{choices.preset}" spending sequence': "preset" in rule.takes,
        f"{choices.horizon or outlook.arrivals:,} arrivals expected": "preset" in rule.takes,
        "no random breaking of ties": choices.deterministic and not outlook.fixed,
    }
    given = listed([setting for setting, applies in settings.items() if applies])
    yield f"Enrollment is decided by {rule.method}{f', with {given}' if given else ''}."
    if preview.cut is None:
        yield (
            f"Of {outlook.arrivals:,} candidates like the trial's patients it is forecast to enroll "
            f"{_about(outlook.share)}, and the chance that it enrolls nobody is "
            f"{percent(outlook.forecast.nobody)}."
        )
    else:
        share = f", or {_about(outlook.share)} of those screened" if 0 < outlook.share < 1 else ""
        yield f"It enrolls {model.design.above(preview.cut)}{share}."


def _assumptions(model: Model, outlook: Outlook) -> str:
    summary = model.summary
    chance = summary.settings.allocation
    assumed = [
        "that the trial assigned treatment at random, with "
        + ("the probability recorded for each patient" if chance is None else f"probability {chance:.3g}"),
        "that candidates are new patients "
        + (
            "who differ from the trial's in the model's covariates alone"
            if outlook.choices.weighted
            else "from the same population as the trial's"
        )
        + ", and are not picked in the light of earlier decisions",
    ]
    if missing := summary.trial.treated.missing_outcomes + summary.trial.control.missing_outcomes:
        assumed.append(
            f"that the lack of an outcome, for which {missing:,} of the trial's patients were left out, is "
            "unrelated to arm and outcome"
        )
    if model.design.outcome_kind == "rmst":
        strata = summary.settings.censoring_strata
        apart = f", except through {listed(strata)}" if strata else ""
        assumed.append(f"that censoring is unrelated to arm and prognosis{apart}")
    return (
        f"The claim assumes {'; '.join(assumed)}; and that the data, the model's settings and the rule were "
        "fixed before any result was seen."
    )


def _stop(outlook: Outlook, target: int | None) -> Iterator[str]:
    screened = None if target is None else outlook.screened_for(target)
    unsure = "The forecast does not show that so many will be enrolled."
    if not outlook.streams:
        yield (
            "One cohort is screened, once and as a whole, and screening then stops. The claim covers all who "
            "are selected, and no part of them on its own."
        )
        if target is not None:
            yield f"The aim is to enroll {target:,}."
            yield unsure if screened is None else f"That takes a cohort of about {screened:,}."
        return
    never = "never because of the covariates, p-values or outcomes seen"
    if target is None:
        yield f"Screening stops at a number screened or enrolled that is fixed before it opens, and {never}."
        return
    yield f"Screening stops when {target:,} patients are enrolled and have not withdrawn, and {never}."
    yield (
        unsure if screened is None else f"That takes about {screened:,} candidates, and more if any withdraw."
    )
    if "fdr" in outlook.rule.takes:
        yield (
            "A withdrawal frees a place. The bound counts everyone who was enrolled, including those who "
            "withdraw, and once a place is refilled it is only approximate if withdrawal depends on benefit."
        )
    else:
        yield (
            "A withdrawal frees a place. Refilling it leaves the claim as it is, because the claim is about "
            "the population that passes the rule, and not about the patients who remain."
        )


def _any_of(values: Sequence[str]) -> str:
    return " or ".join(f'"{value}"' if value else "empty" for value in values)


def _about(share: float) -> str:
    return f"about {percent(share)}".replace("about <", "under ")
