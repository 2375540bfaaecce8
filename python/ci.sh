#!/bin/bash
# Builds the wheel, installs it in a new virtual environment, and tests and lints all Python.
# After `cargo test --workspace`, only the bindings themselves are left to compile.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PYTHONPYCACHEPREFIX=$work/bytecode

python3 -m venv "$work/venv"
PATH=$work/venv/bin:$PATH
pip install --quiet --no-compile -r "$root/python/requirements-test.txt"
maturin build --manifest-path "$root/python/Cargo.toml" --locked --profile dev \
    --features _as-tested --out "$work"
wheel=$(echo "$work"/strabo-*.whl)
pip install --quiet --no-compile "${wheel}[geopandas,dask]"

cd "$root"
ruff check --no-cache
ruff format --no-cache --check
mypy --cache-dir /dev/null

# Away from the checkout, `import strabo` can only find the wheel.
cd "$work"
pytest -q -p no:cacheprovider "$root/python/tests"
STRABO=$work/venv/bin/strabo pytest -q -p no:cacheprovider "$root/tests/interop"

acceptance=$root/../shared/acceptance
if [ -x "$acceptance/scenarios" ]; then
    python "$acceptance/scenarios" "$root/target/debug/strabo" python
    python "$acceptance/drives" "$root/target/debug/strabo"
else
    echo "skipped the scenarios and the drives: there is no ../shared"
fi
