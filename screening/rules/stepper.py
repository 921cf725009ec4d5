"""A rule as a stream keeps it: a level for the next arrival, and a new state once it is decided."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple


class State(NamedTuple):
    """All that a rule remembers. `balance` is the rule's own, and is never changed in place."""

    decided: int = 0
    enrolled: int = 0
    balance: Any = ()


class Stepper(ABC):
    """A frozen dataclass of resolved parameters. A log holds these, and never a preset's name."""

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "allow_inf_nan": False}

    name: str
    conditional: ClassVar[bool] = False
    """Whether the rule needs p-values that are valid given the null. The rule says, and no caller chooses."""

    @property
    def ticks(self) -> tuple[float, float]:
        """The p-values, above the first bound and up to the second, that advance the clock."""
        return -1.0, 1.0

    def start(self) -> State:
        """The state before the first arrival."""
        return State()

    @abstractmethod
    def level(self, state: State) -> float:
        """The largest p-value that enrolls the next arrival."""

    def advance(self, state: State, p_value: float, enroll: bool) -> State:
        """The state after an arrival."""
        return State(state.decided + 1, state.enrolled + enroll, state.balance)

    def steps(self, p_values: Iterable[float]) -> Iterator[tuple[float, bool, State]]:
        """Each p-value's level, its decision and the state after it, from the start."""
        state = self.start()
        for p_value in p_values:
            level = self.level(state)
            enroll = passes(p_value, level)
            state = self.advance(state, p_value, enroll)
            yield level, enroll, state

    def run(self, p_values: Sequence[float]) -> tuple[list[float], list[bool]]:
        """The levels and the decisions. A short cut must give the same bits."""
        levels, decisions = [], []
        for level, enroll, _ in self.steps(p_values):
            levels.append(level)
            decisions.append(enroll)
        return levels, decisions

    @abstractmethod
    def wealth(self, state: State) -> float | None:
        """The sum of all future levels, if nobody else enrolls and every arrival advances the clock."""


@dataclass(frozen=True)
class FixedLevel(Stepper):
    """Enrolls every arrival whose p-value is at most `cutoff`. It has no wealth, and ignores order."""

    cutoff: float
    name: str

    def __post_init__(self) -> None:
        require(0 <= self.cutoff < 1, "0 ≤ cutoff < 1")

    def level(self, state: State) -> float:
        return self.cutoff

    def wealth(self, state: State) -> None:
        return None


def passes(p_value: float, level: float) -> bool:
    """The one comparison that enrolls. A level of zero enrolls nobody."""
    return p_value <= level and level > 0


def require(holds: bool, condition: str) -> None:
    """Refuse parameters under which a rule's theory does not apply."""
    if not holds:
        raise ValueError(f"the rule needs {condition}")
