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
