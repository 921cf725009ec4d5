# Sourced by the other scripts: makes .venv in the checkout, installs into it, and puts it on PATH.
# Usage: install_environment [arguments of `uv pip install`]

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

install_environment() {
    local venv=$root/.venv python
    if [ ! -x "$venv/bin/uv" ]; then
        for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11 ""; do
            [ -n "$python" ] || { echo "Python 3.11 or newer is needed. Install it, or set PYTHON." >&2; exit 2; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        echo "Installing into $venv ..." >&2
        "$python" -m venv "$venv"
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check uv
    fi
    (cd "$root" && "$venv/bin/uv" pip install --quiet --compile-bytecode --python "$venv" "$@")
    export PATH=$venv/bin:$PATH
}

# The programs that tests and benchmarks run. Those that the system lacks go under .tools/NAME/bin, where
# tests/support/programs.py finds them.
tools=$root/.tools

# A copy in a Python environment came with some package, and does not count.
on_path() {
    local found
    while read -r found; do
        [ -f "$(dirname "$found")/../pyvenv.cfg" ] || return 0
    done < <(type -aP "$@")
    return 1
}

update_apt() {
    [ -f /etc/debian_version ] && [ "$(id -u)" = 0 ] && apt-get update -qq
}

from_debian() {
    update_apt && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$1" >/dev/null
}

# Usage: from_conda_forge NAME PACKAGE
from_conda_forge() {
    local conda
    [ ! -d "$tools/$1/bin" ] || return 0
    conda=$(type -P micromamba || type -P mamba || type -P conda) || return 1
    "$conda" create --quiet --yes --prefix "$tools/$1" --override-channels --channel conda-forge "$2" >/dev/null ||
        { rm -rf "${tools:?}/$1"; return 1; }
}

install_redis() {
    on_path redis-server || [ -d "$tools/redis/bin" ] || from_debian redis-server ||
        from_conda_forge redis redis-server ||
        { echo "redis-server is needed. Install Redis 6.2 or newer, or micromamba, and run this again." >&2; exit 2; }
}

install_other_servers() {
    from_conda_forge oldest-redis 'redis-server=6.2' ||
        echo "The tests on Redis 6.2 will be skipped. They need micromamba and conda-forge's build." >&2
    on_path valkey-server || from_conda_forge valkey valkey-server ||
        echo "The tests on Valkey will be skipped. They need valkey-server, or micromamba to install it." >&2
}

# Only Debian has it: conda-forge's Prometheus comes without. The package is unpacked and not installed,
# since installing it would start a Prometheus server.
install_promtool() {
    local folder=$tools/prometheus package
    if on_path promtool || [ -x "$folder/bin/promtool" ]; then return; fi
    mkdir -p "$folder/bin"
    update_apt || true
    for package in promtool prometheus; do
        (cd "$folder" && apt-get download -qq "$package" && dpkg-deb --extract "$package"_*.deb unpacked &&
            mv unpacked/usr/bin/promtool bin/) 2>/dev/null && break
    done
    rm -rf "$folder/unpacked" "$folder"/*.deb
    [ -x "$folder/bin/promtool" ] ||
        { echo "promtool is needed. Install Prometheus, which includes it, and run this again." >&2; exit 2; }
}

install_browser() {
    on_path chromium chromium-browser google-chrome || from_debian chromium || playwright install chromium
}
