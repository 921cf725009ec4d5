"""One candidate's records, found through the store's index."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from screening.ledger.kinds.amendment import Amendment
from screening.ledger.kinds.decision import Decided, Verdict
from screening.ledger.kinds.follow_up import FollowUp, follow_up_key, unknown_id
from screening.ledger.position import Position
from screening.ledger.reading import PAGE_RECORDS, damaged
from screening.ledger.standing import Standing
from screening.ledger.words import check_id
from screening.streams.journal import Journal

_GROWTH = 8
_LONG_FOLLOW_UPS = 16
_LONG_KEPT_MAX = 64


@dataclass(slots=True)
class Case:
    first: Decided
    follow_ups: list[FollowUp]
    standing: Standing

    @property
    def verdict(self) -> Verdict:
        """The record of the decision that counts now."""
        amendments = (record for record in reversed(self.follow_ups) if isinstance(record, Amendment))
        return next(amendments, self.first)


class Cases:
    """A look-up takes a few round trips, however long the log is and however many notes an id has."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._settings = journal, journal.settings
        self._long: dict[str, tuple[FollowUp, ...]] = {}
        """Long histories as far as they were read, so that no caller can hold up the others with one."""

    def get(self, id: object) -> Case | None:
        key = self._settings.id_key(check_id(id))
        return self.find([key]).get(key)

    def require(self, id: object) -> Case:
        if (case := self.get(id)) is None:
            raise unknown_id(self._settings, check_id(id))
        return case

    def each(self, ids: Sequence[str]) -> Iterator[Case]:
        """The cases of ids that the log is known to hold, in order."""
        for start in range(0, len(ids), PAGE_RECORDS):
            keys = list(map(self._settings.id_key, ids[start : start + PAGE_RECORDS]))
            found = self.find(keys)
            if len(found) < len(keys):
                raise damaged(self._journal.store, self._journal.stream, "its index has lost an id")
            yield from map(found.__getitem__, keys)

    def find(self, keys: Iterable[str]) -> dict[str, Case]:
        """The case of each id that is decided, by the id's key."""
        firsts = self._journal.find(list(keys), Decided)
        follow_ups = self._follow_ups(firsts)
        start, cases = Position.start(self._settings), {}
        for key, first in firsts.items():
            position = start.copy()
            for record in first, *follow_ups[key]:
                record.apply(position)
            cases[key] = Case(first, follow_ups[key], position.candidates[key])
        return cases

    def _follow_ups(self, keys: Iterable[str]) -> dict[str, list[FollowUp]]:
        histories = {key: list(self._long.get(key, ())) for key in keys}
        unfinished, count = list(histories), 1
        while unfinished:
            asked = {
                key: [follow_up_key(key, len(histories[key]) + ahead + 1) for ahead in range(count)]
                for key in unfinished
            }
            found = self._journal.find([each for wanted in asked.values() for each in wanted], FollowUp)
            for key, wanted in asked.items() if found else ():
                history = histories[key]
                history += map(found.__getitem__, takewhile(found.__contains__, wanted))
                if len(history) >= _LONG_FOLLOW_UPS:
                    if len(self._long) >= _LONG_KEPT_MAX and key not in self._long:
                        self._long = {}
                    self._long[key] = tuple(history)
            unfinished = [key for key in unfinished if all(map(found.__contains__, asked[key]))]
            count *= _GROWTH
        return histories
