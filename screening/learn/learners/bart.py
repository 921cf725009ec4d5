"""Bayesian additive regression trees (Chipman, George and McCulloch 2010), sampled by stochtree."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.learners.base import Fitted, Learner, Sample
from screening.learn.learners.ridge import Ridge
from screening.learn.parts import Parts, Tree
from screening.learn.split import FOLDS
from screening.model.trees import LEAF

try:
    from stochtree import BARTModel
except ImportError as error:
    raise InputError(
        '--learner bart needs the package stochtree. Install it: pip install "conformal-screening[bart]"'
    ) from error

_TREES = 50
_GROWN_SWEEPS = 5
"""Sweeps that grow each tree from its root, after which the chain needs only a short burn-in."""
_BURN_IN = 100
_LEAF_ROWS_MIN = 5


@dataclass(frozen=True)
class Bart(Learner):
    draws: int = 200

    def for_one_fold(self) -> Learner:
        return replace(self, draws=self.draws // FOLDS)

    def fit(self, sample: Sample) -> Fitted:
        features, outcomes, weights = sample.training()
        if np.ptp(outcomes) == 0 or not np.ptp(features, axis=0).any():
            # The sampler cannot start where nothing varies, and a mean is then all there is to fit.
            return Ridge(degree=1).fit(sample)
        model = BARTModel()
        model.sample(
            features,
            outcomes,
            observation_weights=weights if np.ptp(weights) else None,
            num_gfr=_GROWN_SWEEPS,
            num_burnin=_BURN_IN,
            num_mcmc=self.draws,
            general_params={"random_seed": sample.seed, "num_threads": 1},
            mean_forest_params={
                "num_trees": _TREES,
                "min_samples_leaf": min(_LEAF_ROWS_MIN, max(1, len(outcomes) // 10)),
            },
        )
        sample.advance(1)
        return _Posterior(model)


@dataclass(frozen=True)
class _Posterior:
    model: Any

    def predict(self, features: Floats) -> Floats:
        return np.asarray(self.model.predict(features, type="mean", terms="y_hat"), dtype=np.float64).ravel()

    def parts(self) -> Parts:
        """The posterior mean. Most draws keep a tree's splits, and such trees merge into one."""
        draws = orjson.loads(self.model.forest_container_mean.dump_json_string())
        scale = self.model.y_std / draws["num_samples"]
        merged: dict[tuple[Any, ...], Tree] = {}
        for draw in range(draws["num_samples"]):
            for number in range(draws["num_trees"]):
                nodes = draws[f"forest_{draw}"][f"tree_{number}"]
                splits = tuple(
                    (
                        node,
                        nodes["split_index"][node],
                        nodes["threshold"][node],
                        nodes["left"][node],
                        nodes["right"][node],
                    )
                    for node in sorted(nodes["internal_nodes"])
                )
                if splits not in merged:
                    merged[splits] = _without_leaf_values(splits)
                leaves = nodes["leaves"]
                merged[splits].values[leaves] += scale * np.array(nodes["leaf_value"])[leaves]
        return Parts({(): float(self.model.y_bar)}, list(merged.values()))


def _without_leaf_values(splits: tuple[tuple[int, int, float, int, int], ...]) -> Tree:
    size = 1 + max((max(node, left, right) for node, _, _, left, right in splits), default=0)
    tree = Tree(np.full(size, LEAF), np.zeros(size), np.zeros(size, np.intp), np.zeros(size, np.intp))
    for node, *fields in splits:
        for array, value in zip(tree, fields, strict=True):
            array[node] = value
    return tree
