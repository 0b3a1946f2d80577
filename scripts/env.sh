# Sourced by the scripts beside it: `prepare EXTRAS` makes .venv if need be, and sets $python.
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
venv=${MARKET_SIM_VENV:-$root/.venv}
python=$venv/bin/python

make_venv() {
    for base in ${PYTHON:-python3 python3.13 python3.12 python3.11 python} ''; do
        [ -n "$base" ] || { echo "market-sim needs Python 3.11 or later." >&2; exit 2; }
        "$base" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    "$base" -m venv "$1" >&2
}

prepare() {
    wanted="$(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum) $root"
    for extras in "$1" dev; do
        [ "$(cat "$venv/installed-$extras" 2>/dev/null)" = "$wanted" ] && return
    done
    "$python" -m pip --version >/dev/null 2>&1 || make_venv "$venv"
    echo "Installing into $venv; this happens once." >&2
    (cd "$root" && "$python" -m pip install --quiet -c constraints.txt -e ".${1:+[$1]}" >&2)
    "$python" -m compileall -q "$root/market_sim" >&2 # as pip does for any other install
    echo "$wanted" >"$venv/installed-$1"
}
