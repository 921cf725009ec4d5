"""One candidate's records, found through the store's index."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from screening.ledger.kinds.amendment import Amendment
from screening.ledger.kinds.decision import Decided, Verdict
from screening.ledger.kinds.follow_up import FollowUp, follow_up_key, unknown_id
from screening.ledger.reading import PAGE_RECORDS, damaged
from screening.ledger.standing import Standing
from screening.ledger.words import check_id
from screening.streams.journal import Journal

_GROWTH = 8
_LONG_FOLLOW_UPS = 16
_LONG_KEPT_MAX = 64


class Case(NamedTuple):
    first: Decided
    follow_ups: tuple[FollowUp, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """The record of the decision that counts now."""
        amendments = (record for record in reversed(self.follow_ups) if isinstance(record, Amendment))
        return next(amendments, self.first)

    def standing(self) -> Standing:
        first = self.first
        standing = Standing(first.id, first.level, first.enroll, first.enroll)
        for record in self.follow_ups:
            record.move(standing)
        return standing

    def after(self, records: Iterable[FollowUp]) -> "Case":
        return Case(self.first, (*self.follow_ups, *records))


class Cases:
    """A look-up takes a few round trips, however long the log is and however many notes an id has."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._settings = journal, journal.settings
        self._long: dict[str, Case] = {}
        """Long cases as far as they were read, so that no caller can hold up the others with one."""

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
        cases = {key: self._long.get(key) or Case(first) for key, first in firsts.items()}
        unfinished, count = cases, 1
        while unfinished:
            asked = {
                key: [follow_up_key(key, len(case.follow_ups) + ahead + 1) for ahead in range(count)]
                for key, case in unfinished.items()
            }
            found = self._journal.find([each for wanted in asked.values() for each in wanted], FollowUp)
            for key, wanted in asked.items():
                if wanted[0] in found:
                    cases[key] = cases[key].after(
                        map(found.__getitem__, takewhile(found.__contains__, wanted))
                    )
                    self._keep_if_long(key, cases[key])
            unfinished = {key: cases[key] for key in asked if all(map(found.__contains__, asked[key]))}
            count *= _GROWTH
        return cases

    def _keep_if_long(self, key: str, case: Case) -> None:
        if len(case.follow_ups) >= _LONG_FOLLOW_UPS:
            if len(self._long) >= _LONG_KEPT_MAX and key not in self._long:
                self._long = {}
            self._long[key] = case
