#!/bin/sh
# Builds relcore in the virtual environment .venv, and runs the tests. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."

# Many tests start a new Python, which would otherwise compile all that it imports.
unset PYTHONDONTWRITEBYTECODE
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
# The tests compare all the instruction sets that the processor runs. Wheels get the others too.
grep -qs avx512f /proc/cpuinfo && sets=avx2,avx512 || sets=avx2
echo "Installing relcore and compiling its kernels, which takes a minute or two." >&2
RELCORE_BUILD_ONLY="${RELCORE_BUILD_ONLY:-$sets}" \
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[test,lint]"
# The tests run side by side, so idle threads must sleep and not spin.
export PATH="$PWD/.venv/bin:$PATH" OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1
exec python -m pytest --quiet --numprocesses auto --maxprocesses 8 --dist worksteal "$@"
