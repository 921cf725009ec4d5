"""Trials whose truth is known, on which the fixed cuts are judged by their own claims."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from screening import ScreeningWarning, rules
from screening.learn.fit import fit_details
from screening.learn.options import Options
from screening.rules.choices import Choices
from screening.rules.enrich import frontier

Q = 0.15
NAMES = [f"x{number}" for number in range(1, 6)]
# Evenly spread, since an error in the truth would be the same in every trial, and so never average out.
POPULATION = stats.norm.ppf(stats.qmc.Sobol(len(NAMES), seed=0).random(2**14))
METHODS = {
    "cutoff": ("cutoff", Choices(fdr=Q)),
    "cutoff, strict": ("cutoff", Choices(fdr=Q, guarantee="strict")),
    "strata": ("strata", Choices()),
    "strata-fdr": ("strata-fdr", Choices(fdr=Q)),
    "enrich": ("enrich", Choices()),
}


def normal_outcome(rng, x, effect):
    return {"y": x[:, :3].sum(axis=1) / 2 + effect + rng.normal(size=len(x))}


def rare_event(rng, x, effect):
    """One in ten has the event."""
    return {"y": (rng.random(len(x)) < 1 / (1 + np.exp(2.4 - 0.7 * x[:, 0]))).astype(int)}


def censored(rng, x, effect):
    survival, censoring = rng.exponential(2 * np.exp(x[:, 0] / 2)), rng.uniform(0, 8, len(x))
    return {"y": np.minimum(survival, censoring), "died": (survival <= censoring).astype(int)}


class Truth(NamedTuple):
    effect: Callable = lambda x: np.zeros(len(x))
    outcome: Callable = normal_outcome
    rows: int = 1000
    options: dict | None = None
    coarse: bool = False
    """Whether the model sees only the signs of two covariates, so that its scores tie."""
    registry: Callable | None = None
    """The effect in a registry that trains the whole model."""
    harmed: float = 0.0
    """This share of the treated lose as much as all the others gain, at half a standard deviation each."""

    def seen(self, x):
        return 1.0 * (x[:, :2] > 0) if self.coarse else x

    def table(self, rng, rows, effect, allocation=0.5):
        x, arm = rng.normal(size=(rows, len(NAMES))), (rng.random(rows) < allocation).astype(int)
        own = effect(x)
        if self.harmed:
            own = own + 0.5 - 0.5 * (rng.random(rows) < self.harmed) / self.harmed
        return dict(zip(NAMES, self.seen(x).T, strict=False)) | {"arm": arm} | self.outcome(rng, x, arm * own)

    def model(self, seed, **options):
        rng = np.random.default_rng([seed, 11])
        split = "0/100" if self.registry else "40/60"
        options = {"learner": "linear", "split": split, "seed": seed, **(self.options or {}), **options}
        trial = self.table(rng, self.rows, self.effect, options.get("allocation", 0.5))
        registry = self.table(rng, 2000, self.registry) if self.registry else None
        roles = {"treatment": "arm", "outcome": "y", "covariates": [name for name in NAMES if name in trial]}
        with warnings.catch_warnings(action="ignore", category=ScreeningWarning):
            return fit_details(
                trial, Options(**roles, **options), external=registry, check_allocation=False
            ).model

    def population(self, model):
        """Each member's predicted and true effect."""
        return model.predictor.predict(self.seen(POPULATION)), self.effect(POPULATION)


NULLS = {
    "continuous": Truth(),
    "10% binary at 2:1": Truth(outcome=rare_event, options={"allocation": 2 / 3, "lower_is_better": True}),
    "censored": Truth(outcome=censored, options={"event": "died", "rmst_horizon": 4}),
    "tied scores": Truth(coarse=True),
    "ranked the wrong way": Truth(lambda x: 0.5 * (x[:, 0] < 0), registry=lambda x: x[:, 0]),
    "only the top fifth benefit": Truth(lambda x: 3.0 * (x[:, 0] > 0.84), registry=lambda x: x[:, 0]),
    **{f"rare harms, {rows * 3 // 5} rows": Truth(rows=rows, harmed=0.05) for rows in (134, 334, 1000)},
}
EFFECTS = {
    "0.25": Truth(lambda x: np.full(len(x), 0.25)),
    "0.15 + 0.3·x1": Truth(lambda x: 0.15 + 0.3 * x[:, 0]),
    "0.8 in the top quarter of x1, else −0.1": Truth(lambda x: np.where(x[:, 0] > 0.6745, 0.8, -0.1)),
    "−0.4 in the bottom fifth of x1, else 0.4": Truth(lambda x: np.where(x[:, 0] < -0.8416, -0.4, 0.4)),
    "0.4·x1": Truth(lambda x: 0.4 * x[:, 0]),
}


def preview(method, evidence):
    name, choices = METHODS[method]
    rule = rules.find(name)
    return rule.preview(evidence, rule.resolve(choices, evidence.design))


def errors(evidence, margins, effects, harmed=0.0):
    """What each method promises to keep small, in one trial. Its mean over trials is the error rate."""
    found = {}
    for method, (name, choices) in METHODS.items():
        if rules.find(name).about == "group":
            # Any share may be chosen, so one bound that is too high is a miss.
            shares = frontier(evidence, 0.95)
            above = (margins > (-math.inf if each.cutoff is None else each.cutoff) for each in shares)
            bounds = zip((each.low for each in shares), above, strict=True)
            found[method] = any(low is not None and low > effects[rows].mean() for low, rows in bounds)
            continue
        _, cut, _, strata = preview(method, evidence)
        enrolled = margins > cut
        if not enrolled.any():
            found[method] = 0.0
        elif strata is None:
            # The strict guarantee's null is about each patient's own outcome.
            found[method] = (
                harmed if harmed and choices.guarantee == "strict" else np.mean(effects[enrolled] <= 0)
            )
        else:
            places = strata.locate(margins[enrolled])
            # A stratum counts as null if its benefit is too small for the population's size to resolve.
            null = (np.bincount(places, effects[enrolled]) <= 0.005 * np.bincount(places))[places]
            found[method] = np.mean(null) if choices.fdr else null.any()
    return found


def null_trial(truth, seed):
    model = truth.model(seed)
    return errors(model.evidence(), *truth.population(model), truth.harmed)


def with_new_coins(evidence, rng):
    """The same patients and outcomes, randomised again, so that treatment has no effect on anyone."""
    e = evidence.allocation
    residuals = evidence.pseudo_outcomes * np.where(evidence.treated, e, e - 1)
    treated = rng.random(len(e)) < e
    return evidence._replace(treated=treated, pseudo_outcomes=residuals / np.where(treated, e, e - 1))


def net_benefits(truth, seed, methods, **options):
    """The benefit summed over the enrolled, as a share of the most that any rule could get."""
    model = truth.model(seed, **options)
    margins, effects = truth.population(model)
    cuts = {method: preview(method, model.evidence()).cut for method in methods}
    return {method: effects[margins > cut].sum() / effects.clip(0).sum() for method, cut in cuts.items()}
