"""What a rule would enroll, judged from the calibration rows alone: for `plan`, and for warnings.

A calibration row is a poor stand-in for a candidate, because it ties with itself. A fresh candidate falls
into one of the n + 1 gaps between the rows, and the gaps' shares of the population are Dirichlet.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from screening.conformal import Floats
from screening.conformal.calibration import Scored
from screening.model.model import Model
from screening.model.weights import Weights
from screening.rules.addis import Addis
from screening.rules.base import State, Stepper
from screening.rules.fixed import FixedLevel

REPEATS = 200
UNRELIABLE_CHANCE = 0.25
"""A rule that enrolls nobody more often than this cannot be relied on."""

_SLOW_START_CHANCE = 0.1
_SMALL_U = 0.8
"""A first level closer than this to the resolution lets nearly any U through, and is not worth a word."""
_DRAWS_MAX = 1000
_UNEVEN_GAPS_MAX = 2000
_FEW_CANDIDATES = 20
_STARVED_CHANCE = 1e-3
_MEND = "Run `screening plan` on the model to compare the rules, strata included."


@dataclass(frozen=True, eq=False)
class Population:
    """Kinds of candidate, one for each gap. A kind's p-value is `floor + U·width`."""

    margins: Floats
    shares: Floats
    floors: Floats
    widths: Floats
    seed: int = 0
    _drawn: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: Model,
        *,
        conditional: bool = False,
        deterministic: bool = False,
        weights: Weights | None = None,
    ) -> "Population":
        """Candidates drawn like the trial's patients, or like the cohort that `weights` lead to."""
        gaps, shares = _gaps(model.calibration_rows(weights))
        above, ties, total = model.evidence(weights).calibration(conditional=conditional).counts(gaps)
        own = 1.0 if gaps.weights is None else gaps.weights
        floors, widths = above / (total + own), (own + ties) / (total + own)
        if deterministic:
            floors, widths = (above + (own + ties)) / (total + own), np.zeros(len(shares))
        return cls(gaps.margins, shares / shares.sum(), floors, widths)

    def chance(self, level: float) -> float:
        """The chance that one candidate's p-value is at most `level`."""
        certain = (self.floors <= level).astype(np.float64)
        within = np.divide(level - self.floors, self.widths, out=certain, where=self.widths > 0)
        return float(self.shares @ within.clip(0, 1))

    def kinds(self, count: int) -> np.ndarray:
        """`count` candidates from each of the populations, one to a row, that could have given these rows."""
        size, rng = len(self.shares), np.random.default_rng(2 * self.seed)
        if size > _UNEVEN_GAPS_MAX:
            # Among so many gaps, their unevenness averages out.
            return np.asarray(rng.choice(size, (REPEATS, count), p=self.shares))
        shares = self.shares * rng.standard_exponential((REPEATS, size))
        counts = rng.multinomial(count, shares / shares.sum(axis=1, keepdims=True))
        ordered = np.repeat(np.tile(np.arange(size), REPEATS), counts.ravel()).reshape(REPEATS, count)
        return rng.permuted(ordered, axis=1)

    def p_values(self, count: int) -> Floats:
        """Their p-values. Every rule and target is tried on the same ones, so comparisons are paired."""
        if count not in self._drawn:
            kinds = self.kinds(count)
            u = np.random.default_rng(2 * self.seed + 1).random(kinds.shape)
            self._drawn[count] = self.floors[kinds] + u * self.widths[kinds]
        return self._drawn[count]


def _gaps(rows: Scored) -> tuple[Scored, Floats]:
    """A candidate inside each gap of each subgroup, and its expected share. Tied rows leave no room."""
    shared = not isinstance(rows.thresholds, np.ndarray)
    values = rows.effects if shared else rows.margins
    subgroups = np.zeros(len(values)) if rows.subgroups is None else rows.subgroups
    inside, neighbours, shares = [], [], []
    for subgroup in np.unique(subgroups):
        members = np.flatnonzero(subgroups == subgroup)
        members = members[np.argsort(values[members], kind="stable")]
        ranked = values[members]
        steps = np.diff(ranked) if len(ranked) > 1 else np.ones(1)
        inside += [ranked[:1] - steps[0], (ranked[:-1] + ranked[1:]) / 2, ranked[-1:] + steps[-1]]
        neighbours += [members, members[-1:]]
        shares.append(np.full(len(members) + 1, len(members) / (len(members) + 1)))
    effects = np.concatenate(inside)
    thresholds = rows.thresholds if shared else np.zeros(len(effects))
    gaps = rows.take(np.concatenate(neighbours))._replace(effects=effects, thresholds=thresholds)
    return gaps, np.concatenate(shares) * (1.0 if gaps.weights is None else gaps.weights)


def batch_nobody(population: Population, method: str, rate: float, candidates: int) -> float:
    """The chance that a batch method selects none of a cohort."""
    drawn = min(candidates, _DRAWS_MAX)
    p_values = population.p_values(drawn)
    if method == "bh":
        # BH's chance of selecting anyone barely moves once a cohort is large.
        levels = rate * np.arange(1, drawn + 1) / drawn
        return float(np.mean((np.sort(p_values) > levels).all(axis=1)))
    level = rate / candidates if method == "bonferroni" else rate
    if drawn == candidates:
        return float(np.mean(p_values.min(axis=1) > level))
    return (1 - population.chance(level)) ** candidates


def stream_nobody(population: Population, rule: Stepper, arrivals: int) -> float:
    """The chance that a rule enrolls none of its first `arrivals`."""
    drawn = min(arrivals, _DRAWS_MAX)
    p_values = population.p_values(drawn)
    # Until someone is enrolled, the level depends only on how many arrivals have advanced the clock.
    low, high = (rule.lam, rule.tau) if isinstance(rule, Addis) else (-1.0, 1.0)
    ticks = (low < p_values) & (p_values <= high)
    clock: np.ndarray = np.cumsum(ticks, axis=1) - ticks
    state = rule.start()
    levels: list[float] = []
    for _ in range(int(clock.max()) + 1):
        levels.append(rule.level(state))
        state = rule.advance(state, high, False)
    nobody = float(np.mean((p_values > np.array(levels)[clock]).all(axis=1)))
    level, wealth = rule.level(state), rule.wealth(state)
    if drawn == arrivals or level == 0:
        return nobody
    # Later levels are small, and there the chance of enrolling is in proportion to the level.
    chances = min(arrivals - drawn, math.inf if wealth is None else wealth / level)
    return nobody * math.exp(-population.chance(level) * chances)


def batch_warning(
    model: Model, method: str, rate: float, candidates: int, *, deterministic: bool = False
) -> str | None:
    """Why `method`, run at the working `rate`, cannot be relied on to select anyone, or None."""
    if candidates < 1:
        return None
    population = Population.of(model, deterministic=deterministic)
    nobody = batch_nobody(population, method, rate, candidates)
    # A handful of candidates may hold no beneficiary, and that is no fault of the model or the method.
    few = candidates < _FEW_CANDIDATES
    usual = batch_nobody(population, method, rate, _FEW_CANDIDATES) if few else nobody
    if min(nobody, usual) <= UNRELIABLE_CHANCE:
        return None
    return (
        f"With this model, --method {method} {'probably' if nobody > 0.5 else 'often'} enrolls nobody, as in "
        f"{nobody:.0%} of simulated cohorts of {candidates:,}. Whether it enrolls anyone is luck. {_MEND}"
    )


def stream_warning(
    model: Model, rule: Stepper, arrivals: int, *, deterministic: bool = False, weights: Weights | None = None
) -> str | None:
    """Why a stream will probably enroll nobody, or may be slow to start. Strata speak for themselves."""
    if isinstance(rule, FixedLevel) and rule.name == "strata":
        return None
    first = rule.level(rule.start())
    if first == 0:
        return f"This stream can never enroll anyone: BH selected nobody in the reference cohort. {_MEND}"
    population = Population.of(
        model, conditional=rule.conditional, deterministic=deterministic, weights=weights
    )
    resolution = float((population.floors + population.widths).min())
    coarse = (
        f"its first level, {first:.2g}, is below {resolution:.2g}, the resolution of this model's p-values"
    )
    if deterministic and first < resolution:
        return (
            f"This stream can never enroll anyone: {coarse}, and --deterministic allows no smaller one. "
            "Leave out --deterministic, or use --rule frozen-bh."
        )
    arrivals = max(arrivals, _FEW_CANDIDATES)
    nobody = stream_nobody(population, rule, arrivals)
    streams = f"of simulated streams of {arrivals:,} arrivals"
    start = f" It starts through a small tie-breaker U: {coarse}." if first < _SMALL_U * resolution else ""
    if nobody > 0.5:
        return f"This stream will probably enroll nobody, as in {nobody:.0%} {streams}.{start} {_MEND}"
    if nobody > _SLOW_START_CHANCE:
        return f"This stream may enroll nobody, as in {nobody:.0%} {streams}.{start} {_MEND}"
    if start:
        return f"This stream should enroll, as in {1 - nobody:.0%} {streams}.{start} That is expected."
    return None


def starving(
    model: Model, rule: Stepper, state: State, *, deterministic: bool = False, weights: Weights | None = None
) -> str | None:
    """That a wealth rule's level has fallen too low to enroll in practice, or None."""
    if isinstance(rule, FixedLevel):
        return None
    level = rule.level(state)
    population = Population.of(
        model, conditional=rule.conditional, deterministic=deterministic, weights=weights
    )
    chance = population.chance(level)
    if chance >= _STARVED_CHANCE:
        return None
    passing = "no arrival can" if chance == 0 else "fewer than one arrival in 1,000 will"
    return (
        f"The level, {level:.2g}, is too low to enroll in practice: {passing} pass it, and it rises only "
        "after an enrollment. Opening another stream to try again voids the guarantee: ask the trial's "
        "statistician."
    )
