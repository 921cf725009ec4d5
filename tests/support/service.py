"""The service for tests: a real `screening serve` on loopback, or one worker in this process."""

import os
import signal
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import httpx

from screening.service.tokens import create_token
from screening.stores import open_store
from tests.support.servers import HOST, free_port, wait_until

STREAM = "/v1/streams/stage-2"
STRONG, WEAK = {"x1": 0.9, "x2": 0.9}, {"x1": -0.9, "x2": -0.9}
WITHDRAWAL = {"type": "withdrawal", "reason": "Withdrew consent"}
ROLES = {"north": "site", "south": "site", "auditor": "auditor", "admin": "admin"}


def new_token(store_url, name, role, *streams, **terms):
    with closing(open_store(store_url)) as store:
        return create_token(store, name, role, streams, **terms)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class InProcess:
    """Calls are made in the name of one of `tokens`, or with no token."""

    def __init__(self, config):
        from starlette.testclient import TestClient

        from screening.service.app import create_app

        self.config, self.app, self.tokens = config, create_app(config), {}
        self.client = TestClient(self.app)

    def with_tokens(self, tokens=None):
        self.tokens = tokens or {name: new_token(self.config.store, name, ROLES[name]) for name in ROLES}
        return self

    def call(self, who, method, path, **options):
        return self.client.request(method, path, headers=bearer(self.tokens[who]) if who else {}, **options)

    def get(self, who, path):
        return self.call(who, "GET", path)

    def post(self, who, path, body=None):
        return self.call(who, "POST", path, json=body)

    def submit(self, who, id, covariates=STRONG):
        return self.post(who, f"{STREAM}/candidates", {"id": id, "covariates": covariates})

    def ask(self, who, id, covariates=STRONG, reason="The chart says so"):
        return self.post(
            who, f"{STREAM}/decisions/{id}/corrections", {"covariates": covariates, "reason": reason}
        )

    def withdraw(self, who, id):
        return self.post(who, f"{STREAM}/decisions/{id}/notes", WITHDRAWAL)

    def upload(self, who, step, data, **options):
        return self.call(who, "POST", f"{STREAM}/uploads/{step}", content=data, params=options)

    def add(self, name, role="site", **terms):
        self.tokens[name] = new_token(self.config.store, name, role, **terms)

    def __enter__(self):
        self.client.__enter__()
        return self

    def __exit__(self, *error):
        self.client.__exit__(*error)


def metric(response, name, **labels):
    """The value of one series in an answer of /metrics, or None."""
    from prometheus_client.parser import text_string_to_metric_families

    samples = (
        sample for family in text_string_to_metric_families(response.text) for sample in family.samples
    )
    return next((each.value for each in samples if (each.name, each.labels) == (name, labels)), None)


class Service:
    """The command, run in `folder` with `flags`. Its output is in `log`."""

    def __init__(self, folder, store_url, *flags, python=sys.executable):
        self.folder, self.store_url, self.port = Path(folder), store_url, free_port()
        self.url, self.log = f"http://{HOST}:{self.port}", self.folder / f"serve-{self.port}.log"
        self._command = [python, "-m", "screening", "serve", "--port", str(self.port), *flags]
        self.process = None

    def start(self):
        environment = os.environ | {"SCREENING_STORE": self.store_url, "TMPDIR": str(self.folder)}
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command,
                cwd=self.folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            wait_until(self._answers, f"the service on port {self.port}")
        except BaseException:
            self.kill()
            raise
        return self

    def client(self, token=None):
        headers = bearer(token) if token else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False, verify=False)

    def children(self):
        """The ids of the processes that the server started for its workers and its jobs."""
        listing = subprocess.run(
            ["ps", "-A", "-ww", "-o", "pid=,ppid=,args="], capture_output=True, text=True, check=True
        )
        rows = (line.split(maxsplit=2) for line in listing.stdout.splitlines())
        return [int(row[0]) for row in rows if int(row[1]) == self.process.pid and "spawn_main" in row[2]]

    def kill(self):
        """SIGKILL the server and all that it started."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def _answers(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"screening serve ended:\n{self.log.read_text()[-2000:]}")
        with suppress(httpx.TransportError), self.client() as client:
            return client.get("/healthz").is_success
        return False

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
