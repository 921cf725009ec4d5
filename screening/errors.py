"""What can go wrong, by who can mend it. A message names the place, the cause and the mend."""

import copy
import warnings
from typing import Self


class ScreeningError(Exception):
    """The base of every error that this package raises on purpose."""

    exit_status = 2


class InputError(ScreeningError, ValueError):
    """A file, a value or an option cannot be used. Nothing was decided or written because of it.

    `field` names the candidate's field at fault, where there is one.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field

    def saying(self, message: str) -> Self:
        """The same error, in other words."""
        error = copy.copy(self)
        error.args = (message,)
        return error


class ConflictError(InputError):
    """The log already says otherwise, as when the id was decided with other covariates."""


class NotFoundError(InputError):
    """The store has no such stream, or the stream no such id."""


class StreamStoppedError(InputError):
    """The stream is full, paused or closed. `status` says which, where that is the cause."""

    def __init__(self, message: str, field: str | None = None, *, status: str | None = None) -> None:
        super().__init__(message, field)
        self.status = status


class OwnRequestError(InputError):
    """A request for a correction must be answered by someone other than its author."""


class VerificationError(ScreeningError):
    """A log does not replay. `seq` is the first record that differs, where one can be named."""

    exit_status = 1

    def __init__(self, message: str, seq: int | None = None) -> None:
        super().__init__(message)
        self.seq = seq


class StoreError(ScreeningError):
    """The store is unavailable. A write may or may not have applied; sending it again is safe."""

    exit_status = 3


class LostTailError(StoreError):
    """The store no longer holds records that this process saw in it."""


class ScreeningWarning(UserWarning):
    """The work went on, but its result may not be what the user hopes for."""


def warn(message: str) -> None:
    """Tell the user something. The command line prints these on standard error."""
    warnings.warn(message, ScreeningWarning, stacklevel=3)
