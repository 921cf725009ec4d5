"""What the drill runs on: workers, a primary and its replica behind lossy proxies, and three Sentinels."""

import http.client
import json
import os
import random
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import screening
from screening.service.tokens import create_token
from screening.stores import open_store
from screening.study.scenarios import Scenario
from tests.support.proxy import Proxy
from tests.support.servers import HOST, RedisSentinel, free_port, wait_until

STREAM, TARGETED = "drill", "targeted"
TARGET = 5
SCENARIO = Scenario(name="linear")
# For each safeguard in the product's code: its file, the code that it is, and what takes its place.
MUTATIONS = {
    "head-check": (
        "stores/redis/lua/append.lua",
        '(redis.call("HGET", stream, "head") or "") ~= expected_head',
        "false",
    ),
    "target-check": ("ledger/position.py", "self.active >= target", "self.active > target"),
    "write-check": ("service/health.py", "store.check_writable(store.streams())", "pass"),
    "backup-replay": ("service/backups.py", "replay(unfinished)", "pass"),
}
SAFEGUARDS = (*MUTATIONS, "replica-wait")
APPENDS_PER_LOST_REPLY = 25


class Worker:
    """One `screening serve` process, which comes back on the same port."""

    def __init__(self, folder: Path, environment: dict[str, str], *, jobs: bool) -> None:
        self.port = free_port()
        self._options = ["--host", HOST, "--port", str(self.port)]
        self._options += (
            ["--check-every", "2", "--backup-every", "3", "--backups-kept", "2"] if jobs else ["--no-jobs"]
        )
        self._folder, self._environment = folder, environment

    def start(self) -> None:
        command = [sys.executable, "-m", "screening", "serve", *self._options]
        with (self._folder / f"worker-{self.port}.log").open("ab") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, env=self._environment, stdout=log, stderr=log, process_group=0
            )

    def kill(self) -> None:
        """SIGKILL it together with its jobs, as the loss of its machine would."""
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def wait_until_up(self) -> None:
        wait_until(self._is_up, f"the worker on port {self.port}", timeout_seconds=120)

    def request(self, path: str, token: str = "", body: object = None) -> tuple[int, bytes]:
        """The status and body of a POST, or of a GET if there is nothing to send. Status 0 is no answer."""
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        method, data = ("GET", None) if body is None else ("POST", json.dumps(body).encode())
        try:
            with closing(http.client.HTTPConnection(HOST, self.port, timeout=30)) as connection:
                connection.request(method, path, data, headers)
                response = connection.getresponse()
                return response.status, response.read()
        except (OSError, http.client.HTTPException) as error:
            return 0, repr(error).encode()

    def _is_up(self) -> bool:
        if self._process.poll() is not None:
            raise RuntimeError(f"A worker ended:\n{(self._folder / f'worker-{self.port}.log').read_text()}")
        return self.request("/healthz")[0] == 200


@dataclass
class Deployment:
    redis: RedisSentinel
    proxies: list[Proxy]
    workers: list[Worker]
    tokens: list[str]
    backups: Path


@contextmanager
def deploy(folder: Path, workers: int, sites: int, seed: int, without: str | None) -> Iterator[Deployment]:
    """Start everything, with its two streams open and a token for each site."""
    dice, proxies = random.Random(seed), []

    def lose_reply(request: bytes) -> bool:
        is_append = b'"kind":"decision"' in request
        return is_append and dice.randrange(APPENDS_PER_LOST_REPLY) == 0

    def front(port: int) -> Proxy:
        proxies.append(Proxy(port, lose_reply=lose_reply))
        return proxies[-1]

    with ExitStack() as stack:
        redis = stack.enter_context(RedisSentinel(folder, sentinels=3, down_after_ms=2000, front=front))
        url = redis.url if without == "replica-wait" else f"{redis.url}?replicas=1"
        environment = os.environ | {"SCREENING_STORE": url, "OMP_NUM_THREADS": "1", "TMPDIR": str(folder)}
        if without in MUTATIONS:
            environment["PYTHONPATH"] = str(_mutated_copy(folder, *MUTATIONS[without]))
        running = [Worker(folder, environment, jobs=n == 0) for n in range(workers)]
        for worker in running:
            worker.start()
            stack.callback(worker.kill)
        _open_streams(url, seed)
        with closing(open_store(url)) as store:
            tokens = [create_token(store, f"site-{n}", "site") for n in range(sites)]
        for worker in running:
            worker.wait_until_up()
        yield Deployment(redis, proxies, running, tokens, folder / "screening-backups")


def _open_streams(url: str, seed: int) -> None:
    trial = pd.DataFrame(SCENARIO.trial(np.random.default_rng([seed, 0])))
    model = screening.fit(
        trial, treatment="arm", outcome="y", covariates=["x1", "x2"], learner="linear", seed=seed
    )
    screening.open_stream(STREAM, model=model, fdr=0.15, rule="lord", seed=seed, store=url)
    screening.open_stream(TARGETED, model=model, fdr=0.15, target=TARGET, seed=seed, store=url)


def _mutated_copy(folder: Path, file: str, safeguard: str, replacement: str) -> Path:
    """A folder with a copy of the package that lacks one safeguard. The product has no such switch."""
    package = shutil.copytree(Path(screening.__file__).parent, folder / "mutant" / "screening")
    source = (package / file).read_text()
    if source.count(safeguard) != 1:
        raise RuntimeError(f"{file} has changed. Bring MUTATIONS in {__file__} up to date.")
    (package / file).write_text(source.replace(safeguard, replacement))
    return package.parent
