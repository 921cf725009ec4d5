"""Hold what the sites were told against the log. None of this trusts the product's own code."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence

from scripts.fault_drill.clients import Answer

SHOWN_FIELDS = ("seq", "id", "effect", "p_value", "level", "enroll", "receipt")


def audit(log: Sequence[bytes], answers: Sequence[Answer], ids: set[str]) -> list[str]:
    """One line for each broken promise."""
    records = [json.loads(line) for line in log]
    for record, line in zip(records, log, strict=True):
        record["receipt"] = f"{record['seq']}:{hashlib.sha256(line).hexdigest()}"
    decisions = [record for record in records if record["kind"] == "decision"]
    logged = {record["id"]: record for record in decisions}

    def is_logged(answer: Answer) -> bool:
        record = logged.get(answer.submission.id)
        return (
            record is not None
            and record["covariates"] == answer.submission.covariates
            and all(record[field] == answer.decision[field] for field in SHOWN_FIELDS)
        )

    broken = {
        "acknowledged decisions were lost or changed": {
            answer.submission.id for answer in answers if not is_logged(answer)
        },
        "ids were decided twice": _repeated([record["id"] for record in decisions]),
        "ids were answered as new twice": _repeated(
            [answer.submission.id for answer in answers if answer.status == 201]
        ),
        "candidates were never answered": ids - {answer.submission.id for answer in answers},
        "decisions are for nobody who was sent": logged.keys() - ids,
        "records are out of place": {
            str(record["seq"]) for seq, record in enumerate(records, 1) if record["seq"] != seq
        },
    }
    return [f"{len(cases):,} {what}, such as {min(cases)}" for what, cases in broken.items() if cases]


def _repeated(ids: list[str]) -> set[str]:
    return {id for id, count in Counter(ids).items() if count > 1}
