"""What a stream's model and frozen rule make of a candidate, before any other arrival matters."""

from collections.abc import Sequence

import numpy as np

from screening.conformal import Floats
from screening.conformal.tiebreak import tiebreakers
from screening.frozen import alike
from screening.ledger.reading import Foundation
from screening.ledger.records import Fields
from screening.ledger.settings import Settings
from screening.model import guarantee
from screening.model.model import Model, from_bytes
from screening.model.strata import Stratum, fit_strata
from screening.model.weights import Weights
from screening.rules.fixed import FixedLevel, frozen_bh
from screening.rules.target import working_rate


class Scorer:
    """From candidates to their p-values: the kind that the stream's rule asks for, and no other."""

    def __init__(self, foundation: Foundation, place: str) -> None:
        self.settings: Settings = foundation.settings
        self.model: Model = from_bytes(foundation.model, f"{place}, the model")
        self.weights = None
        if self.settings.weights is not None:
            self.weights = Weights.from_text(self.settings.weights, len(self.model.schema.names))
        self._seed = foundation.seed
        self._calibration = self.model.evidence(self.weights).calibration(
            conditional=self.settings.rule.conditional
        )

    @property
    def statement(self) -> str:
        settings, design = self.settings, self.model.design
        if settings.strata is not None:
            return guarantee.strata_statement(settings.strata.confidence, design)
        assert settings.fdr is not None and settings.guarantee is not None  # noqa: PT018 - Settings checks both.
        weighted = self.weights is not None
        return guarantee.fdr_statement(
            settings.rule.name, settings.fdr, settings.guarantee, design, weighted=weighted
        )

    def score(self, ids: Sequence[str], inputs: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Each candidate's tie-breaker and p-value. Under strata, the p-value is their stratum's."""
        u = tiebreakers(self._seed, ids, deterministic=self.settings.deterministic)
        scored = self.model.score(inputs, self.weights, effects)
        if self.settings.strata is not None:
            return u, np.asarray(self.settings.strata.p_values(scored.margins))
        return u, self._calibration.p_values(scored, u)

    def verify(self) -> None:
        """The rule must be the one that the stated guarantee calls for."""
        settings, model = self.settings, self.model
        if settings.strata is not None:
            strata = fit_strata(model, settings.strata_asked or 0, settings.strata.confidence)
            if not alike(strata.model_dump(), settings.strata.model_dump()):
                raise ValueError("the strata are not those that the model's calibration rows give")
            sound = settings.rule == FixedLevel(strata.level, "strata")
        else:
            rate = working_rate(settings.fdr, str(settings.guarantee), model.design.kappa)
            if isinstance(settings.rule, FixedLevel):
                sound = settings.rule == frozen_bh(np.array(settings.reference_p_values), rate)
            else:
                sound = settings.rule.fdr == rate
        if not sound:
            raise ValueError("the rule does not run at the level that its guarantee calls for")

    def stratum(self, record: Fields) -> Stratum | None:
        stratum, strata = None, self.settings.strata
        if strata is not None:
            column = self.model.design.threshold_column
            threshold = self.model.design.threshold if column is None else record["covariates"][column]
            stratum = strata.strata[strata.locate(np.array([record["effect"] - threshold]))[0]]
        return stratum
