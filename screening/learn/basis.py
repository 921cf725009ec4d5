"""Polynomial terms over the features, in groups that share a penalty."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.learn.columns import Positions
from screening.learn.parts import Factor, Parts, Term

_CLIP = 3.0
"""Standard deviations. Beyond them a curved term stays level, so that no outlier is cubed."""


@dataclass(frozen=True)
class Basis:
    """`groups` numbers each term's group from 0. The intercept is the first term, and alone in group 0."""

    terms: list[Term]
    groups: Positions

    def design(self, features: Floats) -> Floats:
        """One column for each term."""
        columns = np.ascontiguousarray(features.T)
        factors = {
            factor: columns[factor.feature].clip(factor.low, factor.high)
            for factor in set(itertools.chain.from_iterable(self.terms))
        }
        design = np.ones((len(self.terms), len(features)))
        for column, term in zip(design, self.terms, strict=True):
            for factor in term:
                column *= factors[factor]
        return design.T

    def within(self, features: int) -> "Basis":
        """The terms of the first features alone, which come before any source's."""
        count = sum(all(factor.feature < features for factor in term) for term in self.terms)
        return Basis(self.terms[:count], self.groups[:count])

    def parts(self, coefficients: Floats) -> Parts:
        return Parts(dict(zip(self.terms, coefficients.tolist(), strict=True)))


def polynomial_basis(
    features: Floats, degree: int, terms_max: int, sources: int = 0, *, products: bool = True
) -> Basis:
    """Terms up to a degree, as far as they fit in `terms_max`: powers, then pairs, then mixed cubic terms.

    The last `sources` features mark data sources. Each gets its own intercept and its own copy of the terms.
    """
    count = features.shape[1] - sources
    groups: list[list[Term]] = [[()], [(Factor(feature),) for feature in range(count)]]
    if degree > 1:
        groups += _curved_terms(features[:, :count], degree, terms_max - count if products else -1)
    shared = list(groups)
    for source in range(count, count + sources):
        room = 2 * terms_max - sum(map(len, groups))
        for group in shared:
            room -= len(group)
            if room >= 0 or group == [()]:
                groups.append([(*term, Factor(source)) for term in group])
    groups = [group for group in groups if group]
    numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Basis(list(itertools.chain.from_iterable(groups)), numbers)


def _curved_terms(features: Floats, degree: int, room: int) -> list[list[Term]]:
    low, high = features.min(axis=0), features.max(axis=0)
    factors = [Factor(j, max(low[j], -_CLIP), min(high[j], _CLIP)) for j in range(features.shape[1])]
    # A power of a feature with two values adds nothing.
    bends = ((features > low) & (features < high)).any(axis=0)
    curved = [factor for factor in factors if bends[factor.feature]]
    squares: list[Term] = [(factor, factor) for factor in curved]
    cubes: list[Term] = [(factor, factor, factor) for factor in curved if degree > 2]
    pairs: list[Term] = []
    room -= len(squares) + len(cubes) + math.comb(len(factors), 2)
    if room >= 0:
        pairs += itertools.combinations(factors, 2)
    mixed: list[Term] = []
    if degree > 2 and room >= len(curved) * (len(factors) - 1) + math.comb(len(factors), 3):
        mixed += [(square, square, other) for square in curved for other in factors if other != square]
        mixed += itertools.combinations(factors, 3)
    return [squares, pairs, cubes + mixed] if len(mixed) <= len(cubes) else [squares, pairs, cubes, mixed]
