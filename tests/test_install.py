"""The package works once installed into an empty environment outside the checkout.

One way of installing is tried each time. SCREENING_TEST_INSTALLS=all tries all four, which takes minutes.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from uv import find_uv_bin

from tests.support.service import Service

ROOT = Path(__file__).parents[1]
WAYS = [("uv", "wheel"), ("uv", "git"), ("pip", "wheel"), ("pip", "git")]


def call(*command, **keywords):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize(
    ("installer", "source"), WAYS if os.environ.get("SCREENING_TEST_INSTALLS") else WAYS[:1]
)
def test_demo_and_serve_run_from_an_install(installer, source, tmp_path, redis_url):
    uv, environment = find_uv_bin(), tmp_path / "environment"
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(uv, "build", "--python", sys.executable, "--out-dir", tmp_path / "dist", ROOT)
        (package,) = tmp_path.glob("dist/*.whl")
    if installer == "uv":
        call(uv, "venv", "--python", sys.executable, environment)
        call(uv, "pip", "install", "--python", environment, package)
    else:
        call(sys.executable, "-m", "venv", environment)
        call(environment / "bin/pip", "install", package)

    (installed,) = environment.glob("lib/*/site-packages/screening")
    data = [path for path in (ROOT / "screening").rglob("*.*") if path.suffix not in (".py", ".pyc")]
    assert {".lua", ".html", ".typed"} <= {path.suffix for path in data}
    assert [path for path in data if not (installed / path.relative_to(ROOT / "screening")).exists()] == []
    assert list(environment.glob("lib/*/site-packages/conformal_screening-*/licenses/LICENSE"))

    def screening(*arguments, **variables):
        variables = os.environ | {"SCREENING_STORE": redis_url, "PYTHONDONTWRITEBYTECODE": ""} | variables
        return call(environment / "bin/screening", *arguments, cwd=tmp_path, env=variables)

    assert "decisions replay" in screening("demo", "--out", ".")
    assert "plain,decide" in screening(
        _SCREENING_COMPLETE="bash_complete", COMP_WORDS="screening dec", COMP_CWORD="1"
    )
    screening("restore", "demo.jsonl")
    token = screening("token", "create", "north", "--role", "site").strip()
    with (
        Service(tmp_path, redis_url, python=environment / "bin/python") as service,
        service.client(token) as client,
    ):
        assert "<html" in client.get("/").text
        body = {"id": "new", "covariates": {"x1": 0.9, "x2": 0.9}}
        assert client.post("/v1/streams/demo/candidates", json=body).json()["seq"] == 502
