"""Sites that submit candidates over HTTP, and try again until they have an answer."""

import json
import random
import threading
import time
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from scripts.fault_drill.deployment import SCENARIO, STREAM, Deployment

REPEATED_SHARE = 0.15
IGNORED_REPLY_SHARE = 0.02
PATIENCE_SECONDS = 90


class Submission(NamedTuple):
    id: str
    covariates: dict[str, float]
    site: int
    seed: float


class Answer(NamedTuple):
    submission: Submission
    status: int
    decision: dict[str, Any]


def submissions(candidates: int, sites: int, seed: int) -> list[Submission]:
    """Every candidate, and some again: at once, so that the two race, or at any later time."""
    dice = random.Random(seed)
    rows = SCENARIO.candidates(np.random.default_rng([seed, 1]), candidates)
    placed = []
    for place, (id, x1, x2) in enumerate(zip(rows["id"], rows["x1"], rows["x2"], strict=True)):
        first = Submission(str(id), {"x1": float(x1), "x2": float(x2)}, dice.randrange(sites), dice.random())
        placed.append((float(place), first))
        while dice.random() < REPEATED_SHARE:
            later = dice.choice([place, dice.uniform(place, candidates)])
            placed.append((later, first._replace(seed=dice.random())))
    return [submission for _, submission in sorted(placed, key=lambda pair: pair[0])]


class Clients:
    """Keeps all that the sites were told. `submit` may be called from many threads."""

    def __init__(self, deployment: Deployment) -> None:
        self.answers: list[Answer] = []
        self.retries: Counter[str] = Counter()
        self.failures: list[str] = []
        self.stopped = threading.Event()
        self.deployment = deployment
        self._lock = threading.Lock()
        self._id_at: dict[int, str] = {}

    def submit(self, submission: Submission) -> None:
        dice = random.Random(submission.seed)
        body = {"id": submission.id, "covariates": submission.covariates}
        while answer := self.post(f"{STREAM}/candidates", submission.site, body, dice):
            # An answer that a site never got is sent for again, and is held to the log all the same.
            self._keep(Answer(submission, *answer))
            if dice.random() >= IGNORED_REPLY_SHARE:
                return
            self._count_retry("an ignored answer")

    def post(
        self, path: str, site: int, body: object, dice: random.Random, final: Collection[int] = (200, 201)
    ) -> tuple[int, dict[str, Any]] | None:
        """Send to any worker until the status is one of `final`. None means that the drill has stopped."""
        deadline, token = time.monotonic() + PATIENCE_SECONDS, self.deployment.tokens[site]
        while not self.stopped.is_set():
            status, answer = dice.choice(self.deployment.workers).request(f"/v1/streams/{path}", token, body)
            if status in final:
                return status, json.loads(answer)
            if status not in (0, 503) or b'"lost_tail"' in answer or time.monotonic() > deadline:
                self.fail(f"{body} to {path} got status {status}: {answer.decode()}")
            self._count_retry("a 503" if status else "a broken connection")
            self.stopped.wait(dice.uniform(0, 0.3) if status else 0.01)
        return None

    def _count_retry(self, cause: str) -> None:
        with self._lock:
            self.retries[cause] += 1

    def _keep(self, answer: Answer) -> None:
        self.answers.append(answer)
        seq, id = answer.decision["seq"], answer.submission.id
        if self._id_at.setdefault(seq, id) != id:
            self.fail(f"record {seq} was acknowledged to both {self._id_at[seq]} and {id}")

    def fail(self, failure: str) -> None:
        with self._lock:
            if not self.stopped.is_set():
                self.failures.append(failure)
                self.stopped.set()
