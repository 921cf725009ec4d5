"""What every online rule is: a level for the next arrival, and a new state once it is decided."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple


class State(NamedTuple):
    """All that a rule remembers. `balance` is the rule's own, and is never changed in place."""

    decided: int = 0
    enrolled: int = 0
    balance: Any = ()


class Stepper(ABC):
    """A frozen dataclass of resolved parameters. Its `fdr` is the rate that it runs at."""

    conditional: ClassVar[bool] = False
    """Whether the rule needs p-values that are valid given the null. The rule says, and no caller chooses."""

    def start(self) -> State:
        """The state before the first arrival."""
        return State()

    @abstractmethod
    def level(self, state: State) -> float:
        """The largest p-value that enrolls the next arrival."""

    def advance(self, state: State, p_value: float, enroll: bool) -> State:
        """The state after an arrival."""
        return State(state.decided + 1, state.enrolled + enroll, state.balance)

    def run(self, p_values: Sequence[float]) -> tuple[list[float], list[bool]]:
        """Each p-value's level and decision, from the start. A short cut must give the same bits."""
        state, levels, decisions = self.start(), [], []
        for p_value in p_values:
            level = self.level(state)
            enroll = passes(p_value, level)
            state = self.advance(state, p_value, enroll)
            levels.append(level)
            decisions.append(enroll)
        return levels, decisions

    @abstractmethod
    def wealth(self, state: State) -> float | None:
        """The sum of all future levels, if nobody else enrolls and every arrival advances the clock."""


def passes(p_value: float, level: float) -> bool:
    """The one comparison that enrolls. A level of zero enrolls nobody."""
    return p_value <= level and level > 0


def require(holds: bool, condition: str) -> None:
    """Refuse parameters under which a rule's theory does not apply."""
    if not holds:
        raise ValueError(f"the rule needs {condition}")
