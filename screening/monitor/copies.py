"""Has one patient been entered under several ids? Each new id is a second test, and may earn wealth."""

import hashlib
import math
from operator import itemgetter

import numpy as np
import orjson

from screening.conformal import Floats
from screening.ledger.records import Fields
from screening.model.model import Model
from screening.tables.cells import quote

SUBJECT, CHECK = "candidates", "copies"

_DISTINCT_VALUES_MIN = 10
_FLAGGED_CHANCE_MAX = 1e-4
_ALARM_CHANCE_MAX = 0.005


class Likeness:
    """A model's continuous covariates, and the chance that two strangers agree in all of them."""

    def __init__(self, model: Model) -> None:
        trial = np.vstack([model.trial.inputs, model.trial.training_inputs])
        # Gaps must match each other, and NaN matches nothing.
        trial[np.isnan(trial)] = np.inf
        self._columns: dict[str, tuple[Floats, float]] = {}
        for covariate, values in zip(model.schema.covariates, trial.T, strict=True):
            if covariate.categories is None and len(np.unique(values)) >= _DISTINCT_VALUES_MIN:
                self._columns[covariate.name] = values, _tie_rate(values)
        self._values = itemgetter(*self._columns) if self._columns else lambda _: ()
        columns = list(self._columns.values())
        # Covariates that depend on each other tie together more often than their own rates tell.
        self._joint_rate = _tie_rate(np.transpose([values for values, _ in columns])) if columns else 1.0
        self._telling = max(self._joint_rate, math.prod(rate for _, rate in columns)) <= _FLAGGED_CHANCE_MAX

    def of(self, covariates: Fields, site: str = "") -> str:
        """A hash of the site and the continuous values."""
        values = orjson.dumps((site, self._values(covariates)))
        return hashlib.blake2b(values, digest_size=8).hexdigest()

    def fingerprint(self, covariates: Fields, site: str) -> str | None:
        """The same hash, unless strangers would often share it."""
        return self.of(covariates, site) if self._telling else None

    def chance(self, covariates: Fields) -> float:
        """The chance that a stranger has these very values."""
        chance = 1.0
        for name, (values, rate) in self._columns.items():
            seen = np.count_nonzero(values == (np.inf if covariates[name] is None else covariates[name]))
            chance *= max(rate, (int(seen) - 1) / len(values))
        return max(chance, self._joint_rate)


class Copies:
    """Counts the ids that share their values, over all sites."""

    def __init__(self, model: Model) -> None:
        self._likeness = Likeness(model)
        self._groups: dict[str, tuple[str, int, int]] = {}
        """For each set of values: its first id, how many have had it, and how many at its last alarm."""

    def feed(self, id: str, covariates: Fields, arrivals: int) -> str | None:
        """An alarm's message, once chance cannot explain the copies, and again whenever they double."""
        key = self._likeness.of(covariates)
        first, count, reported = self._groups.setdefault(key, (id, 1, 1))
        if id == first:
            return None
        count += 1
        alarm = count >= 2 * reported and self._improbable(covariates, count, max(arrivals, count))
        self._groups[key] = first, count, count if alarm else reported
        if not alarm:
            return None
        return (
            f"The same continuous values were entered {count:,} times, first as {quote(first)} and now as "
            f"{quote(id)}. If these are one patient, the guarantee does not cover the second chances."
        )

    def _improbable(self, covariates: Fields, count: int, arrivals: int) -> bool:
        """Whether so many arrivals would seldom hold `count` strangers who are this alike."""
        chance = self._likeness.chance(covariates)
        groups = math.lgamma(arrivals + 1) - math.lgamma(count + 1) - math.lgamma(arrivals - count + 1)
        return chance == 0 or (
            chance < 1 and groups + (count - 1) * math.log(chance) <= math.log(_ALARM_CHANCE_MAX)
        )


def _tie_rate(rows: Floats) -> float:
    """The share of pairs of rows that are equal."""
    counts = np.unique(rows, axis=0, return_counts=True)[1]
    return float(counts @ (counts - 1)) / (len(rows) * (len(rows) - 1))
