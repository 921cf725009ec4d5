"""Which id a site first entered a candidate's continuous values under, for the warning in an answer."""

from collections.abc import Sequence
from functools import cached_property

from screening.ledger.kinds.decision import Verdict, fingerprint_key
from screening.ledger.reader import Reader
from screening.ledger.records import Fields
from screening.monitor.copies import Likeness
from screening.streams.scorer import Scorer


class Originals:
    def __init__(self, reader: Reader, scorer: Scorer) -> None:
        self._reader, self._model = reader, scorer.model

    @cached_property
    def likeness(self) -> Likeness:
        return Likeness(self._model)

    def of(self, drafts: Sequence[Fields]) -> dict[str, str]:
        """The first id that had each of these records' fingerprints, if any had."""
        keys = {fingerprint_key(each): each for draft in drafts if (each := draft.get("fingerprint"))}
        # These give a warning its wording and no more, so damage to one must not hold up a new candidate.
        found = self._reader.find_unchecked(list(keys), Verdict)
        return {keys[key]: record.id for key, record in found.items()}
