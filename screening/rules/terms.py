"""A rule once it is frozen. The opening record of a log holds these fields."""

from dataclasses import asdict
from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from screening import rules
from screening.frozen import Frozen
from screening.rules.choices import Choices
from screening.rules.stepper import Stepper
from screening.rules.strata_table import Strata


@cache
def _adapter(name: str) -> TypeAdapter[Stepper]:
    stepper = rules.find(name, "open").stepper
    return TypeAdapter(stepper)


def _stepper(value: object) -> Stepper:
    if isinstance(value, Stepper):
        return value
    if not isinstance(value, dict) or value.get("name") not in rules.names("open"):
        raise ValueError("it names no rule that this release has")
    return _adapter(value["name"]).validate_python(value)


class Terms(Frozen):
    """A new rule keeps what is its own in its stepper, and adds no field here."""

    deterministic: bool
    rule: Annotated[Stepper, PlainValidator(_stepper), PlainSerializer(asdict)]
    fdr: float | None = None
    guarantee: Literal["paper", "strict"] | None = None
    reference_p_values: tuple[Annotated[float, Field(ge=0, le=1)], ...] = ()
    strata: Strata | None = None
    strata_asked: int | None = None
    """How many strata were asked for. Small ones join a neighbour, so there may be fewer."""

    @model_validator(mode="after")
    def _fit_the_rule(self) -> Self:
        stores = rules.find(self.rule.name, "open").stores
        for name, field in Terms.model_fields.items():
            if not field.is_required() and (getattr(self, name) != field.default) != (name in stores):
                raise ValueError(f"{self.rule.name} {'needs' if name in stores else 'has no'} {name}")
        return self

    def choices(self) -> Choices:
        """Those that the claim depends on."""
        return Choices(
            deterministic=self.deterministic,
            fdr=self.fdr,
            guarantee=self.guarantee or "paper",
            confidence=self.strata.confidence if self.strata else None,
            strata=self.strata_asked,
        )
