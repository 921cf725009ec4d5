"""Screen trial candidates for treatment benefit, with a stated error guarantee.

The names in `__all__` are the public API. Each is imported on first use, so that the command starts quickly.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from screening.cohort import check as check
    from screening.cohort import screen as screen
    from screening.decision import Decision as Decision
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
    from screening.opening import open_stream as open_stream
    from screening.own_p_values import apply_rule as apply_rule
    from screening.replay import replay as replay
    from screening.restore import restore as restore
    from screening.stream import Stream as Stream
    from screening.stream import get_stream as get_stream
    from screening.study.plan import plan as plan
    from screening.study.report import report as report
    from screening.study.simulate import simulate as simulate
    from screening.study.stability import stability as stability
    from screening.tables import read_table as read_table

_HOMES = {
    "ConflictError": "errors",
    "Decision": "decision",
    "InputError": "errors",
    "Model": "model.model",
    "ScreeningError": "errors",
    "ScreeningWarning": "errors",
    "StoreError": "errors",
    "Stream": "stream",
    "VerificationError": "errors",
    "apply_rule": "own_p_values",
    "check": "cohort",
    "fit": "learn.fit",
    "get_stream": "stream",
    "load": "model.model",
    "open_stream": "opening",
    "plan": "study.plan",
    "pseudo_rmst": "learn.survival",
    "read_table": "tables",
    "replay": "replay",
    "report": "study.report",
    "restore": "restore",
    "screen": "cohort",
    "simulate": "study.simulate",
    "stability": "study.stability",
}
__all__ = list(_HOMES)


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `screening.replay` would otherwise hide the function of the same name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return __all__


sys.modules[__name__].__class__ = _Package
