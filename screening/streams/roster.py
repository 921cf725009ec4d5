"""An index of a stream's candidates in this process's memory, for lists, searches and counts."""

import heapq
import threading
from array import array
from bisect import bisect_left, bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from sys import intern
from typing import NamedTuple

from screening.errors import InputError
from screening.ledger.kinds.decision import Decided
from screening.ledger.kinds.follow_up import FollowUp
from screening.ledger.position import Position
from screening.ledger.records import Record
from screening.ledger.standing import ENROLLED, STATUS_OF, STATUSES, WITHDRAWN
from screening.ledger.words import fold_id
from screening.streams.journal import Journal
from screening.tables.cells import quote

_GRAM = 3


class SiteCounts(NamedTuple):
    site: str
    screened: int
    enrolled: int
    """Those who later withdrew included."""
    withdrawn: int
    active: int
    """Enrolled, and not withdrawn."""


class Roster:
    """Reads each record once. After that, a page costs the same however long the log is.

    Candidates are numbered from 0, in the order of their arrival.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal, self._lock = journal, threading.Lock()
        self._position = Position.start(journal.settings)
        self._ids: list[str] = []
        self._sites: list[str] = []
        self._statuses: list[str] = []
        self._numbers: dict[str, int] = {}
        self._groups: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        """The candidates of each site and status, in order."""
        self._vacated: Counter[str] = Counter()
        self._waiting: dict[str, int] = {}
        """The record of each id's request that has no answer yet."""
        self._active = array("L", [0])
        """How many were enrolled and had not withdrawn, after each record."""
        self._grams: defaultdict[str, array[int]] = defaultdict(lambda: array("I"))
        """The candidates whose folded id holds each run of three characters. The first search fills it."""
        self._folded: list[str] = []

    def position(self) -> Position:
        """Where the stream stands, with the counts that the head of a format 1 stream lacks."""
        with self._lock:
            self._catch_up()
            return self._position.copy()

    def select(
        self,
        sites: Collection[str] | None,
        search: str,
        status: str | None,
        before: int | None = None,
        limit: int | None = None,
    ) -> list[tuple[int, str]]:
        """The number and id of each candidate that matches, newest first."""
        if status not in (None, *STATUSES):
            raise InputError(f"{quote(status)} is not a status. Choose from {', '.join(STATUSES)}.", "status")
        with self._lock:
            self._catch_up()
            wanted = {
                key: group
                for key, group in self._groups.items()
                if (sites is None or key[0] in sites) and status in (None, key[1])
            }
            sources: list[Sequence[int]] = list(wanted.values())
            if needle := fold_id(search.strip()):
                self._index_ids()
                # Whichever list is the shortest holds every match.
                narrower: list[list[Sequence[int]]] = [[self._grams.get(gram, ())] for gram in _grams(needle)]
                sources = min([sources, *narrower], key=lambda lists: sum(map(len, lists)))
            end = len(self._ids) if before is None else before
            numbers = heapq.merge(*(_descending(source, end) for source in sources), reverse=True)
            matches = (
                (number, self._ids[number])
                for number in numbers
                if (not needle or needle in self._folded[number])
                and (self._sites[number], self._statuses[number]) in wanted
            )
            return list(islice(matches, limit))

    def sites(self) -> list[SiteCounts]:
        with self._lock:
            self._catch_up()
            counts = []
            for site in sorted({site for site, _ in self._groups}):
                sizes = {status: len(self._groups.get((site, status), ())) for status in STATUSES}
                active, screened = sizes[ENROLLED], sum(sizes.values())
                counts.append(
                    SiteCounts(site, screened, active + self._vacated[site], sizes[WITHDRAWN], active)
                )
            return counts

    def waiting(self) -> list[str]:
        """The ids with a request that has no answer yet, oldest request first."""
        with self._lock:
            self._catch_up()
            return sorted(self._waiting, key=self._waiting.__getitem__)

    def active_after(self, seqs: Sequence[int]) -> list[int]:
        """How many were enrolled and had not withdrawn, after each of these records."""
        with self._lock:
            self._catch_up()
            return [self._active[seq] for seq in seqs]

    def _catch_up(self) -> None:
        self._journal.catch_up()
        last, position = self._journal.refresh().receipt, self._position
        for record in self._journal.reader.between(position.receipt, last):
            self._add(record)
            position.receipt = record.receipt
            self._active.append(position.active)

    def _add(self, record: Record) -> None:
        position = self._position
        vacated = position.tally.vacated
        record.apply(position)
        if isinstance(record, Decided):
            site, status = intern(record.owner), STATUS_OF[record.enroll]
            number = self._numbers[record.id] = len(self._ids)
            self._ids.append(record.id)
            self._sites.append(site)
            self._statuses.append(status)
            self._groups[site, status].append(number)
        elif isinstance(record, FollowUp):
            number = self._numbers[record.id]
            site, standing = self._sites[number], position.candidates.of(position.settings.id_key(record.id))
            group = self._groups[site, self._statuses[number]]
            del group[bisect_right(group, number) - 1]
            self._statuses[number] = standing.status
            insort(self._groups[site, standing.status], number)
            self._vacated[site] += position.tally.vacated - vacated
            self._waiting.pop(record.id, None)
            if standing.request is not None:
                self._waiting[record.id] = standing.request.seq

    def _index_ids(self) -> None:
        for number in range(len(self._folded), len(self._ids)):
            self._folded.append(fold_id(self._ids[number]))
            for gram in _grams(self._folded[number]):
                self._grams[gram].append(number)


def _grams(text: str) -> set[str]:
    return {text[start : start + _GRAM] for start in range(len(text) - _GRAM + 1)}


def _descending(numbers: Sequence[int], before: int) -> Iterator[int]:
    return map(numbers.__getitem__, range(bisect_left(numbers, before) - 1, -1, -1))
