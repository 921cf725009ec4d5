"""What opening a stream fixes for good. The first record of every log holds it."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Annotated

from pydantic import Field

from screening.errors import InputError
from screening.frozen import Frozen
from screening.ledger.records import FORMAT_VERSION
from screening.ledger.words import id_key
from screening.rules.terms import Terms
from screening.tables.cells import quote

_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"

Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class _Identity(Frozen):
    stream: str = Field(pattern=f"^{_NAME}$")
    model_sha256: Sha256
    seed_sha256: Sha256
    seed_given: bool
    """Whether a person chose the seed, and so could have tried several."""

    model_config = Frozen.model_config | {"protected_namespaces": ()}


class Settings(Terms, _Identity):
    """In a log the identity's fields come first, then the rule's terms, and then these."""

    weights: str | None = None
    statement: str
    """The guarantee, as it was worded at opening."""
    software: str
    target: int | None = Field(None, ge=1, strict=True)
    """The most who may be enrolled and not withdrawn."""
    format: int = Field(FORMAT_VERSION, exclude=True)
    """That of every record in the stream. The opening record holds it beside the settings."""

    @cached_property
    def id_key(self) -> Callable[[str], str]:
        """Ids with the same key are one id."""
        return id_key(self.format)

    def require_format(self, format: int, feature: str, instead: str) -> None:
        if self.format < format:
            raise InputError(
                f'Stream "{self.stream}" was opened in format {self.format}, which has no {feature}. '
                f"Nothing was recorded. {instead}"
            )


def check_name(stream: str) -> str:
    """A stream's name must be safe in a URL, a file name and a Redis key."""
    if not isinstance(stream, str) or not re.fullmatch(_NAME, stream):
        raise InputError(
            f"{quote(stream)} cannot name a stream. Use up to 64 letters, digits, dots, hyphens and "
            "underscores, starting with a letter or a digit."
        )
    return stream
