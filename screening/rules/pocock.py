"""Pocock's (1977) constant: one critical value for a random walk that is looked at several times."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from screening.conformal import Floats

_Z_MIN, _Z_MAX = -5.0, 7.0
"""Paths below the first hardly ever cross later. Above the second, Bonferroni's bound serves."""
_STEP_SD_MIN = 0.05
"""Two looks that nearly coincide are taken as a little less alike, which can only raise the constant."""
_SECANT_STEPS_MAX = 30


def crossing(z: float, variances: Sequence[float]) -> float:
    """The chance that the standardised walk exceeds `z` at one of the looks, whose variances rise.

    The density of the paths that have not crossed yet is carried from look to look, by quadrature.

    >>> round(crossing(1.645, [1.0]), 3), round(crossing(1.96, [1.0, 2.0]), 4)
    (0.05, 0.0416)
    """
    from scipy.special import ndtr

    chance = float(ndtr(-z))
    if not _Z_MIN < z < _Z_MAX or len(variances) == 1:
        return min(len(variances) * chance, 1.0)
    sds = [max(math.sqrt(max(1 - before / after, 0)), _STEP_SD_MIN) for before, after in pairwise(variances)]
    half = (z - _Z_MIN) / 2
    # Enough nodes that none lies further from the next than the smallest step's standard deviation.
    nodes, weights = _legendre(1 + math.ceil(math.pi * half / min(sds) / 16))
    points, weights = z - half + half * nodes, half * weights
    density = _normal(points)
    for sd in sds:
        mass, means = density * weights, math.sqrt(1 - sd**2) * points
        chance += float(np.sum(mass * ndtr((means - z) / sd)))
        density = np.sum(_normal((points[:, None] - means) / sd) * mass, axis=1) / sd
    return min(chance, 1.0)


def constant(level: float, variances: Sequence[float]) -> float:
    """The z that is crossed with the chance `level`.

    >>> round(constant(0.025, [1, 2, 3, 4, 5]), 3), round(constant(0.05, range(2, 11)), 2)
    (2.413, 2.2)
    """
    from scipy.special import ndtri

    def excess(z: float) -> float:
        """On the normal scale the chance is nearly a straight line in z, so secants converge at once."""
        return float(ndtri(crossing(z, variances)) - ndtri(level))

    last, z = -float(ndtri(level)), -float(ndtri(level / len(variances)))
    before = excess(last)
    for _ in range(_SECANT_STEPS_MAX):
        now = excess(z)
        if abs(now) < 1e-12 or now == before:
            break
        last, before, z = z, now, z - now * (z - last) / (now - before)
    return z


@lru_cache(maxsize=32)
def _legendre(sixteens: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(16 * sixteens)


def _normal(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))
