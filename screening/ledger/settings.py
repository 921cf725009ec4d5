"""What opening a stream fixes for good. The first record of every log holds it."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from screening.errors import InputError
from screening.frozen import Frozen
from screening.model.strata import Strata
from screening.rules.fixed import FixedLevel
from screening.rules.presets import WealthRule
from screening.tables.cells import quote

_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"

Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class Settings(Frozen):
    stream: str = Field(pattern=f"^{_NAME}$")
    model_sha256: Sha256
    seed_sha256: Sha256
    seed_given: bool
    """Whether a person chose the seed, and so could have tried several."""
    deterministic: bool
    rule: WealthRule | FixedLevel = Field(discriminator="name")
    fdr: float | None = None
    guarantee: Literal["paper", "strict"] | None = None
    reference_p_values: tuple[Annotated[float, Field(ge=0, le=1)], ...] = ()
    strata: Strata | None = None
    strata_asked: int | None = None
    """How many strata were asked for. Small ones join a neighbour, so there may be fewer."""
    weights: str | None = None
    statement: str
    """The guarantee, as it was worded at opening."""
    software: str

    model_config = Frozen.model_config | {"protected_namespaces": ()}

    @model_validator(mode="after")
    def _fits_the_rule(self) -> Self:
        is_strata = self.rule.name == "strata"
        if {bool(self.strata), bool(self.strata_asked), self.fdr is None, not self.guarantee} != {is_strata}:
            raise ValueError("strata takes a confidence, and every other rule an FDR and a guarantee")
        if bool(self.reference_p_values) != (self.rule.name == "frozen-bh"):
            raise ValueError("frozen BH, and no other rule, has reference p-values")
        return self


def check_name(stream: str) -> str:
    """A stream's name must be safe in a URL, a file name and a Redis key."""
    if not isinstance(stream, str) or not re.fullmatch(_NAME, stream):
        raise InputError(
            f"{quote(stream)} cannot name a stream. Use up to 64 letters, digits, dots, hyphens and "
            "underscores, starting with a letter or a digit."
        )
    return stream
