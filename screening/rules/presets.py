"""The parameters of the wealth rules. A stream stores what these resolve to, never a preset's name."""

from screening.errors import InputError
from screening.rules.addis import Addis
from screening.rules.geometric import Geometric
from screening.rules.lond import DependentLond, Lond
from screening.rules.lord import Lord
from screening.rules.textbook import Textbook

WealthRule = Lond | DependentLond | Lord | Addis

WEALTH_RULES = ("lord", "lond", "lond-dep", "saffron", "addis")
HORIZON_DEFAULT = 500
_HORIZON_MAX = 10**9


def wealth_rule(name: str, fdr: float, preset: str = "conformal", horizon: int | None = None) -> WealthRule:
    """The rule `name`, running at the rate `fdr`, for a stream of about `horizon` arrivals."""
    if name not in WEALTH_RULES:
        raise InputError(f'--rule: "{name}" is not an online rule. Choose from {", ".join(WEALTH_RULES)}.')
    if horizon is not None and not 1 <= horizon <= _HORIZON_MAX:
        raise InputError(
            f"--horizon: {horizon} is out of range. Give the number of arrivals that you expect."
        )
    if preset == "conformal":
        return _conformal(name, fdr, horizon or HORIZON_DEFAULT)
    if preset == "textbook":
        return _textbook(name, fdr)
    raise InputError(f'--preset: "{preset}" is not a preset. Choose conformal or textbook.')


def _textbook(name: str, q: float) -> WealthRule:
    """The defaults of R's onlineFDR 2.19."""
    log, power = Textbook("log"), Textbook("power")
    rules: dict[str, WealthRule] = {
        "lond": Lond(q, log),
        "lond-dep": DependentLond(q, log),
        "lord": Lord(q, q / 10, log),
        "saffron": Addis(q, q / 2, power, lam=0.5, tau=1.0, name="saffron"),
        "addis": Addis(q, q / 2, power, lam=0.25, tau=0.5),
    }
    return rules[name]


def _conformal(name: str, q: float, horizon: int) -> WealthRule:
    """Spends early, because a conformal p-value resolves only to one over the calibration size."""
    spread = Geometric((1.0,), (1 - 3 / max(horizon, 4),))
    early = Geometric((0.8, 0.15, 0.05), (0.92, 0.98, 0.999))
    rules: dict[str, WealthRule] = {
        "lond": Lond(q, spread),
        "lond-dep": DependentLond(q, spread),
        "lord": Lord(q, q, early),
        "saffron": Addis(q, q, early, lam=0.5, tau=1.0, name="saffron"),
        "addis": Addis(q, q, early, lam=0.4, tau=0.9),
    }
    return rules[name]
