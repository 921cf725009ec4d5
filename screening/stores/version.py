"""The version of the layout that the SQLite and Redis stores keep their contents in."""

from screening.errors import InputError

FORMAT_VERSION = 1


def check_version(found: int, location: str) -> None:
    """Refuse contents that a later release wrote, which this one could misread or damage."""
    if found > FORMAT_VERSION:
        raise InputError(
            f"{location} has store format {found}, and this release reads formats up to {FORMAT_VERSION}. "
            "Upgrade conformal-screening."
        )
