"""What a rule would enroll, judged from the calibration rows alone: for `plan`, and for warnings.

A calibration row is a poor stand-in for a candidate, because it ties with itself. A fresh candidate falls
into one of the n + 1 gaps between the rows, and the gaps' shares of the population are Dirichlet.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from screening.conformal import Floats
from screening.conformal.calibration import Scored
from screening.rules.choices import HORIZON_DEFAULT
from screening.rules.evidence import Evidence
from screening.rules.stepper import State, Stepper

REPEATS = 200
UNRELIABLE_CHANCE = 0.25
"""A rule that enrolls nobody more often than this cannot be relied on."""

_SLOW_START_CHANCE = 0.1
_SMALL_U = 0.8
"""A first level closer than this to the resolution lets nearly any U through, and is not worth a word."""
DRAWS_MAX = 1000
_UNEVEN_GAPS_MAX = 2000
FEW_CANDIDATES = 20
_STARVED_CHANCE = 1e-3
MEND = "Run `screening plan` on the model to compare the rules."


@dataclass(frozen=True, eq=False)
class Population:
    """Kinds of candidate, one for each gap. A kind's p-value is `floor + U·width`."""

    margins: Floats
    shares: Floats
    floors: Floats
    widths: Floats
    seed: int = 0
    _kinds: dict[int, np.ndarray] = field(default_factory=dict)
    _drawn: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def of(
        cls, evidence: Evidence, *, conditional: bool = False, deterministic: bool = False, seed: int = 0
    ) -> "Population":
        """Candidates drawn like the trial's patients, or like the cohort that the weights lead to."""
        gaps, shares = _gaps(evidence.rows)
        above, ties, total = evidence.calibration(conditional=conditional).counts(gaps)
        own = 1.0 if gaps.weights is None else gaps.weights
        floors, widths = above / (total + own), (own + ties) / (total + own)
        if deterministic:
            floors, widths = (above + (own + ties)) / (total + own), np.zeros(len(shares))
        return cls(gaps.margins, shares / shares.sum(), floors, widths, seed)

    def chance(self, level: float) -> float:
        """The chance that one candidate's p-value is at most `level`."""
        certain = (self.floors <= level).astype(np.float64)
        within = np.divide(level - self.floors, self.widths, out=certain, where=self.widths > 0)
        return float(self.shares @ within.clip(0, 1))

    def none_pass(self, level: float, count: int) -> float:
        """The chance that none of `count` candidates has a p-value of at most `level`."""
        if count <= DRAWS_MAX:
            return float(np.mean(self.p_values(count).min(axis=1) > level))
        return (1 - self.chance(level)) ** count

    def kinds(self, count: int) -> np.ndarray:
        """`count` candidates from each of the populations, one to a row, that could have given these rows."""
        if count not in self._kinds:
            self._kinds[count] = self._draw_kinds(count)
        return self._kinds[count]

    def _draw_kinds(self, count: int) -> np.ndarray:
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


@dataclass(frozen=True, eq=False)
class Forecaster:
    """The simulated candidates that all the rules of one plan are tried on."""

    evidence: Evidence
    arrivals: int = HORIZON_DEFAULT
    deterministic: bool = False
    steps: int = 50_000
    """About how many arrivals a wealth rule is run on in all, which bounds the time taken."""
    seed: int = 0
    """A study of many models varies it, or they would all share one Monte Carlo error."""
    _populations: dict[bool, Population] = field(default_factory=dict)

    def population(self, conditional: bool = False) -> Population:
        if conditional not in self._populations:
            self._populations[conditional] = Population.of(
                self.evidence, conditional=conditional, deterministic=self.deterministic, seed=self.seed
            )
        return self._populations[conditional]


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


def stream_nobody(population: Population, rule: Stepper, arrivals: int) -> float:
    """The chance that a rule enrolls none of its first `arrivals`."""
    drawn = min(arrivals, DRAWS_MAX)
    p_values = population.p_values(drawn)
    # Until someone is enrolled, the level depends only on how many arrivals have advanced the clock.
    low, high = rule.ticks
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


def stream_warning(
    evidence: Evidence, rule: Stepper, arrivals: int, mend: Callable[[], str], *, deterministic: bool = False
) -> str | None:
    """Why a stream will probably enroll nobody, or may be slow to start."""
    first = rule.level(rule.start())
    population = Population.of(evidence, conditional=rule.conditional, deterministic=deterministic)
    resolution = float((population.floors + population.widths).min())
    coarse = (
        f"its first level, {first:.2g}, is below {resolution:.2g}, the resolution of this model's p-values"
    )
    if deterministic and first < resolution:
        return (
            f"This stream can never enroll anyone: {coarse}, and --deterministic allows no smaller one. "
            f"Leave out --deterministic, or change the rule. {mend()}"
        )
    arrivals = max(arrivals, FEW_CANDIDATES)
    nobody = stream_nobody(population, rule, arrivals)
    streams = f"of simulated streams of {arrivals:,} arrivals"
    start = f" It starts through a small tie-breaker U: {coarse}." if first < _SMALL_U * resolution else ""
    if nobody > 0.5:
        return f"This stream will probably enroll nobody, as in {nobody:.0%} {streams}.{start} {mend()}"
    if nobody > _SLOW_START_CHANCE:
        return f"This stream may enroll nobody, as in {nobody:.0%} {streams}.{start} {mend()}"
    if start:
        return f"This stream should enroll, as in {1 - nobody:.0%} {streams}.{start} That is expected."
    return None


def starving(evidence: Evidence, rule: Stepper, state: State, *, deterministic: bool = False) -> str | None:
    """That a wealth rule's level has fallen too low to enroll in practice, or None."""
    if rule.wealth(state) is None:
        return None
    level = rule.level(state)
    chance = Population.of(evidence, conditional=rule.conditional, deterministic=deterministic).chance(level)
    if chance >= _STARVED_CHANCE:
        return None
    passing = "no arrival can" if chance == 0 else "fewer than one arrival in 1,000 will"
    return (
        f"The level, {level:.2g}, is too low to enroll in practice: {passing} pass it, and it rises only "
        "after an enrollment. Opening another stream to try again voids the guarantee: ask the trial's "
        "statistician."
    )
