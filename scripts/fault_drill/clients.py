"""Sites that submit candidates over HTTP, and try again until they have an answer."""

import http.client
import json
import random
import threading
import time
from collections import Counter
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from scripts.fault_drill.deployment import SCENARIO, STREAM, Deployment
from tests.support.servers import HOST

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
        self._deployment = deployment
        self._lock = threading.Lock()
        self._id_at: dict[int, str] = {}

    def submit(self, submission: Submission) -> None:
        dice, deadline = random.Random(submission.seed), time.monotonic() + PATIENCE_SECONDS
        while not self.stopped.is_set():
            try:
                status, body = self._post(submission, dice.choice(self._deployment.workers).port)
            except (OSError, http.client.HTTPException) as error:
                status, body = 0, repr(error).encode()
            if status in (200, 201):
                # An answer that a site never got is sent for again, and is held to the log all the same.
                self._keep(Answer(submission, status, json.loads(body)))
                if dice.random() >= IGNORED_REPLY_SHARE:
                    return
            elif status not in (0, 503) or b'"lost_tail"' in body or time.monotonic() > deadline:
                self._fail(f"{submission.id} got no decision, but status {status}: {body.decode()}")
            with self._lock:
                self.retries[{0: "a broken connection", 503: "a 503"}.get(status, "an ignored answer")] += 1
            self.stopped.wait(dice.uniform(0, 0.3) if status == 503 else 0.01)

    def _post(self, submission: Submission, port: int) -> tuple[int, bytes]:
        body = json.dumps({"id": submission.id, "covariates": submission.covariates}).encode()
        headers = {
            "Authorization": f"Bearer {self._deployment.tokens[submission.site]}",
            "Content-Type": "application/json",
        }
        with closing(http.client.HTTPConnection(HOST, port, timeout=30)) as connection:
            connection.request("POST", f"/v1/streams/{STREAM}/candidates", body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def _keep(self, answer: Answer) -> None:
        self.answers.append(answer)
        seq, id = answer.decision["seq"], answer.submission.id
        if self._id_at.setdefault(seq, id) != id:
            self._fail(f"record {seq} was acknowledged to both {self._id_at[seq]} and {id}")

    def _fail(self, failure: str) -> None:
        with self._lock:
            if not self.stopped.is_set():
                self.failures.append(failure)
                self.stopped.set()
