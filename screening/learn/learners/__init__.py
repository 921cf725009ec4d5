"""The regressions that fit the outcome models and the effect model, one to a file.

The command's help reads `NAMES`, so nothing heavy is imported until a learner is chosen.
"""

from typing import TYPE_CHECKING

from screening.errors import InputError

if TYPE_CHECKING:
    from screening.learn.learners.base import Learner

NAMES = ("auto", "linear", "ridge", "risk", "forest", "super-learner", "bart", "bma")


def choose_learner(learner: object) -> tuple[str, "Learner"]:
    """The learner of this name or scikit-learn regressor, with its name. Only what it needs is imported."""
    if not isinstance(learner, str):
        from screening.learn.learners.estimator import Estimator

        return type(learner).__name__, Estimator(learner)
    return learner, _named(learner)


def _named(name: str) -> "Learner":
    from screening.learn.learners.ridge import Ridge
    from screening.tables.cells import quote

    match name:
        case "linear":
            return Ridge(degree=1)
        case "ridge":
            return Ridge(degree=3)
        case "risk":
            from screening.learn.learners.risk import Risk

            return Risk()
        case "bma":
            from screening.learn.learners.bma import ModelAverage

            return ModelAverage()
        case "forest":
            from screening.learn.learners.forest import Forest

            return Forest()
        case "bart":
            from screening.learn.learners.bart import Bart

            return Bart()
        case "super-learner" | "auto":
            from screening.learn.learners.boosting import Boosting
            from screening.learn.learners.stack import Stack

            members = {member: _named(member) for member in ("linear", "ridge", "forest")}
            members["boosting"] = Boosting()
            if name == "auto":
                return Stack(members, sees_source=True, effect_members={"risk": _named("risk")})
            return Stack(members)
    raise InputError(f"--learner {quote(name)}: there is no such learner. Give one of {', '.join(NAMES)}.")
