"""The regressions that fit the outcome models and the effect model, one to a file."""

from screening.errors import InputError
from screening.learn.learners.base import Learner
from screening.learn.learners.ridge import Ridge


def choose_learner(learner: object) -> tuple[str, Learner]:
    if learner == "linear":
        return "linear", Ridge(degree=1)
    if learner in ("ridge", "auto"):
        return "ridge", Ridge()
    if learner == "forest":
        from screening.learn.learners.forest import Forest

        return "forest", Forest()
    raise InputError(f"There is no learner {learner}.")
