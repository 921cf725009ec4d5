"""The parameters of the wealth rules. A stream stores what these resolve to, never a preset's name."""

import math

from screening.errors import InputError
from screening.rules.addis import Addis
from screening.rules.geometric import Geometric
from screening.rules.lond import DependentLond, Lond
from screening.rules.lord import Lord, largest_reward
from screening.rules.textbook import Textbook

WealthRule = Lond | DependentLond | Lord | Addis

WEALTH_RULES = ("lord", "lond", "lond-dep", "saffron", "addis")
HORIZON_DEFAULT = 500
_HORIZON_MAX = 10**9
_HORIZON_HASTIEST = 50

# Each term's lifetime in ticks at the default horizon, its share of w0, and its share of each reward.
# Most of w0 waits out an unlucky start, and rewards go fast so that one enrollment leads to the next.
_LORD_TERMS = ((8, 0.26, 0.12), (25, 0.04, 0.83), (125, 0.68, 0.02), (1000, 0.02, 0.03))
_ADDIS_TERMS = ((5, 0.32, 0.17), (15, 0.03, 0.79), (100, 0.63, 0.02), (1000, 0.02, 0.02))


def wealth_rule(name: str, fdr: float, preset: str = "conformal", horizon: int | None = None) -> WealthRule:
    """The rule `name`, running at the rate `fdr`, for a stream of about `horizon` arrivals."""
    if name not in WEALTH_RULES:
        raise InputError(f'--rule: "{name}" is not an online rule. Choose from {", ".join(WEALTH_RULES)}.')
    check_horizon(horizon)
    if preset == "conformal":
        return _conformal(name, fdr, horizon or HORIZON_DEFAULT)
    if preset == "textbook":
        return _textbook(name, fdr)
    raise InputError(f'--preset: "{preset}" is not a preset. Choose conformal or textbook.')


def check_horizon(horizon: int | None) -> None:
    if horizon is not None and not 1 <= horizon <= _HORIZON_MAX:
        raise InputError(
            f"--horizon: {horizon} is out of range. Give the number of arrivals that you expect."
        )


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
    """Spends early, because a conformal p-value resolves only to one over the calibration size.

    docs/simulation.md says how the numbers were chosen, and scripts/validate checks them.
    """
    if name in ("lond", "lond-dep"):
        spread = Geometric((1.0,), (1 - 3 / max(horizon, 4),))
        return Lond(q, spread) if name == "lond" else DependentLond(q, spread)
    if name == "lord":
        gamma0, gamma = _spending(_LORD_TERMS, horizon)
        return Lord(q, q, gamma, gamma0=gamma0, reward=largest_reward(q, gamma, gamma0))
    gamma0, gamma = _spending(_ADDIS_TERMS, horizon)
    if name == "saffron":
        return Addis(q, q, gamma, lam=0.3, tau=1.0, name="saffron", gamma0=gamma0, reward=q)
    return Addis(q, q, gamma, lam=0.3, tau=0.95, gamma0=gamma0, reward=q)


def _spending(terms: tuple[tuple[float, float, float], ...], horizon: int) -> tuple[Geometric, Geometric]:
    """γ0 and γ. A longer stream can afford a slower start, and then outlasts longer dry spells."""
    lifetimes, opening, earned = zip(*terms, strict=True)
    stretch = math.sqrt(max(horizon, _HORIZON_HASTIEST) / HORIZON_DEFAULT)
    ratios = tuple(1 - 1 / (stretch * lifetime) for lifetime in lifetimes)
    return Geometric(opening, ratios), Geometric(earned, ratios)
