"""Screen trial candidates for treatment benefit, with a stated error guarantee.

The names in `__all__` are the public API. Each is imported on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from screening.cohort import check as check
    from screening.cohort import screen as screen
    from screening.errors import ConflictError as ConflictError
    from screening.errors import InputError as InputError
    from screening.errors import ScreeningError as ScreeningError
    from screening.errors import ScreeningWarning as ScreeningWarning
    from screening.errors import StoreError as StoreError
    from screening.errors import VerificationError as VerificationError
    from screening.learn.fit import fit as fit
    from screening.learn.survival import pseudo_rmst as pseudo_rmst
    from screening.model.model import Model as Model
    from screening.model.model import load as load
    from screening.streams.decision import Decision as Decision
    from screening.streams.opening import open_stream as open_stream
    from screening.streams.replay import replay as replay
    from screening.streams.restore import restore as restore
    from screening.streams.stream import Stream as Stream
    from screening.streams.stream import get_stream as get_stream
    from screening.study.own_p_values import apply_rule as apply_rule
    from screening.study.plan import plan as plan
    from screening.study.report import report as report
    from screening.study.simulate import simulate as simulate
    from screening.study.stability import stability as stability
    from screening.tables import read_table as read_table

_HOMES = {
    "ConflictError": "errors",
    "Decision": "streams.decision",
    "InputError": "errors",
    "Model": "model.model",
    "ScreeningError": "errors",
    "ScreeningWarning": "errors",
    "StoreError": "errors",
    "Stream": "streams.stream",
    "VerificationError": "errors",
    "apply_rule": "study.own_p_values",
    "check": "cohort",
    "fit": "learn.fit",
    "get_stream": "streams.stream",
    "load": "model.model",
    "open_stream": "streams.opening",
    "plan": "study.plan",
    "pseudo_rmst": "learn.survival",
    "read_table": "tables",
    "replay": "streams.replay",
    "report": "study.report",
    "restore": "streams.restore",
    "screen": "cohort",
    "simulate": "study.simulate",
    "stability": "study.stability",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
