"""The features that a learner sees. Every fill value, centre and scale comes from training rows."""

from collections.abc import Iterator, Mapping

import numpy as np

from screening.conformal import Floats
from screening.model.encoder import MAGNITUDE_MAX, Encoder, Feature
from screening.model.schema import Covariate


def learn_encoder(covariates: Mapping[int, Covariate], inputs: Floats, gaps: Floats | None = None) -> Encoder:
    """Standardised features of the covariates in these columns. One that never varies is left out.

    A gap takes the median, or each category's share. It also gets a feature of its own where `gaps`, which is
    `inputs` unless given, has any.
    """
    gaps = inputs if gaps is None else gaps
    features = [
        feature
        for column, covariate in covariates.items()
        for feature in _features(column, covariate, inputs[:, column], np.isnan(gaps[:, column]).mean())
    ]
    return Encoder.of(features)


def _features(column: int, covariate: Covariate, values: Floats, gap_share: float) -> Iterator[Feature]:
    known = values[~np.isnan(values)]
    if not len(known):
        return
    if covariate.categories is None:
        spread = known.std()
        if known.min() < known.max() and spread * MAGNITUDE_MAX > 1:
            yield Feature(column, fill=float(np.median(known)), center=known.mean(), scale=1 / spread)
    else:
        codes, counts = np.unique(known, return_counts=True)
        # Of two categories, one says it all.
        start = 1 if len(codes) <= 2 else 0
        for code, share in zip(codes[start:], counts[start:] / len(known), strict=True):
            yield Feature(column, category=code, fill=share, center=share, scale=2.0)
    if 0 < gap_share < 1:
        yield Feature(column, marks_gaps=True, fill=1.0, center=gap_share, scale=2.0)
