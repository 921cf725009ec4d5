"""Where the programs that the tests run are: on PATH, or where scripts/test put them."""

import os
import shutil
from pathlib import Path

TOOLS = Path(__file__).parents[2] / ".tools"


def _find(program, tool, *, on_path=True):
    # A copy in a Python environment came with some package, and does not count.
    system = [folder for folder in os.get_exec_path() if not Path(folder, "..", "pyvenv.cfg").exists()]
    return shutil.which(program, path=os.pathsep.join([*system * on_path, str(TOOLS / tool / "bin")]))


SERVERS = {
    "installed": _find("redis-server", "redis"),
    "oldest": _find("redis-server", "oldest-redis", on_path=False),
    "valkey": _find("valkey-server", "valkey"),
}
PROMTOOL = _find("promtool", "prometheus")


def server_binary(kind="installed"):
    """The installed Redis is needed. A test that asks for another server is skipped without it."""
    if SERVERS[kind]:
        return SERVERS[kind]
    if kind == "installed":
        raise RuntimeError("There is no redis-server on PATH. Run scripts/test, which installs one.")
    import pytest

    return pytest.skip(f"The {kind} server is not installed. scripts/test installs it where it can.")
