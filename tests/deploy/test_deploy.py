"""The commands and configuration of deploy/, run without Docker or systemd.

Only their addresses and paths are changed, to loopback and to scratch folders.
"""

import configparser
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import pytest
import yaml

import screening
from screening.errors import StoreError
from screening.service.tokens import create_token
from screening.stores import open_store
from tests.support.appends import grow
from tests.support.programs import server_binary
from tests.support.servers import HOST, free_port, wait_until

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PASSWORD = "0123456789abcdef"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text().replace("${REDIS_PASSWORD:?}", PASSWORD))[
    "services"
]


def instructions(name):
    return re.findall(rf"^{name} (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)


def on_loopback(words, port):
    local = {"screening": [sys.executable, "-m", "screening"], "python": [sys.executable]}[
        Path(words[0]).name
    ]
    return local + [word.replace("0.0.0.0", HOST).replace("8000", str(port)) for word in words[1:]]


def succeeds(command, **options):
    return subprocess.run(command, capture_output=True, timeout=60, **options).returncode == 0


@pytest.fixture
def start():
    """Starts a process, which is ended after the test."""
    with ExitStack() as stack:

        def start(command, folder, environment):
            folder.mkdir(exist_ok=True)
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=os.environ | environment))
            stack.callback(process.terminate)
            return process

        yield start


class ComposeRedis:
    """The Compose file's redis service, with the files that it mounts and no others."""

    def __init__(self, folder, start, binary):
        service, self.port = SERVICES["redis"], free_port()
        self.url = SERVICES["screening"]["environment"]["SCREENING_STORE"].replace(
            "@redis:6379", f"@{HOST}:{self.port}"
        )
        (folder / "etc/redis").mkdir(parents=True)
        for source, target, *_ in (volume.split(":") for volume in service["volumes"]):
            if source.startswith("./"):
                shutil.copy(DEPLOY / source, f"{folder}{target}")
        path = f"{Path(binary).parent}{os.pathsep}{os.environ['PATH']}"
        self._environment = service["environment"] | {"PATH": path}
        entrypoint = [
            word.replace("/etc/", f"{folder}/etc/").replace("0.0.0.0", HOST) for word in service["entrypoint"]
        ]
        self._launch = lambda: start(
            [*entrypoint, "--port", str(self.port)], folder / "data", self._environment
        )
        self.start()

    def start(self):
        self.process = self._launch()
        wait_until(self.is_healthy, "the health check to pass")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def is_healthy(self, **environment):
        _, program, *arguments = SERVICES["redis"]["healthcheck"]["test"]
        command = [program, "-h", HOST, "-p", str(self.port), *arguments]
        return succeeds(command, env=os.environ | self._environment | environment)


@pytest.mark.parametrize("kind", ["oldest", "installed"])
def test_the_redis_is_durable_and_admits_only_its_user(tmp_path, start, kind):
    redis = ComposeRedis(tmp_path, start, server_binary(kind))
    assert not redis.is_healthy(REDISCLI_AUTH="wrong")
    with pytest.raises(StoreError, match="Check the user and the password"):
        open_store(f"redis://{HOST}:{redis.port}")
    with closing(open_store(redis.url)) as store:
        assert store.durability_warnings() == []
        # So large an append is logged as a transaction, which a careless users.acl would lose.
        grow(store, None, *map(str, range(3000)))
        redis.kill()
        redis.start()
        assert len(store.read("s", 1, 9999)) == 3000


def test_redis_does_not_start_without_a_password(tmp_path):
    assert not succeeds(["sh", DEPLOY / "start-redis.sh"], cwd=tmp_path, env={"PATH": os.environ["PATH"]})
    assert not list(tmp_path.iterdir())


def copy_as_the_dockerfile_does(image):
    allowed = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    image.mkdir()
    for *patterns, target in map(str.split, instructions("COPY")):
        assert all(f"!{pattern}" in allowed for pattern in patterns)
        for source in (source for pattern in patterns for source in ROOT.glob(pattern)):
            (shutil.copytree if source.is_dir() else shutil.copy)(source, image / target)
    project = tomllib.loads((image / "pyproject.toml").read_text())["project"]
    assert all(list(image.glob(name)) for name in [project["readme"], *project.get("license-files", [])])


def open_a_trial(model, url, port):
    """Returns a function that submits a candidate over HTTP."""
    screening.open_stream("stage-2", model=model, fdr=0.15, store=url)
    with closing(open_store(url)) as store:
        headers = {"Authorization": f"Bearer {create_token(store, 'north', 'site')}"}

    def submit(id):
        address, body = f"http://{HOST}:{port}/v1/streams/stage-2/candidates", {"x1": 0.3, "x2": 0.4}
        try:
            return httpx.post(
                address, json={"id": id, "covariates": body}, headers=headers, timeout=30, trust_env=False
            )
        except httpx.ConnectError:
            return None

    return submit


def test_the_composed_service_decides_and_outlasts_its_redis(tmp_path, start, model):
    redis, port = ComposeRedis(tmp_path, start, server_binary()), free_port()
    submit = open_a_trial(model, redis.url, port)
    copy_as_the_dockerfile_does(tmp_path / "image")
    command = [word for name in ("ENTRYPOINT", "CMD") for word in json.loads(*instructions(name))]
    health_check = on_loopback(json.loads(instructions("HEALTHCHECK")[0].partition("CMD ")[2]), port)
    environment = {"SCREENING_STORE": redis.url, "PYTHONPATH": str(tmp_path / "image")}
    service = start(on_loopback(command, port), tmp_path / "home", environment)

    first = wait_until(lambda: submit("P-1"), "the service")
    assert first.status_code == 201
    assert succeeds(health_check)
    wait_until(lambda: list(tmp_path.glob("home/screening-backups/*/*.jsonl")), "a backup in the volume")
    redis.kill()
    assert submit("P-2").status_code == 503
    assert not succeeds(health_check)
    redis.start()
    assert submit("P-1").json()["receipt"] == first.json()["receipt"]
    assert submit("P-2").status_code == 201
    service.terminate()
    assert service.wait(60) == 0


def test_the_units_command_serves_from_its_state_folder_and_stops_cleanly(tmp_path, start, model):
    unit, port = configparser.ConfigParser(), free_port()
    unit.read(DEPLOY / "screening.service")
    assert unit["Service"]["WorkingDirectory"] == f"/var/lib/{unit['Service']['StateDirectory']}"
    submit = open_a_trial(model, f"sqlite:///{tmp_path}/screening.db", port)
    service = start(on_loopback(shlex.split(unit["Service"]["ExecStart"]), port), tmp_path, {})
    assert wait_until(lambda: submit("P-1"), "the service").status_code == 201
    service.terminate()
    assert service.wait(60) == 0
