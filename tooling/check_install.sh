#!/bin/sh
# Installs modelgen from a wheel, an sdist and a git URL into clean environments outside the
# checkout, and uses each as a new user would. The argument is the Python to try.
set -eu
python=${1:-python3}
source=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
cd "$work"
"$python" -m venv tools
tools/bin/pip install --quiet build
tools/bin/python -m build --outdir dist "$source" >/dev/null

for origin in "$work"/dist/*.whl "$work"/dist/*.tar.gz "git+file://$source"; do
  echo "== $origin"
  rm -rf env "mon étude" && mkdir "mon étude"
  "$python" -m venv env
  bin="$work/env/bin"
  "$bin/pip" install --quiet "$origin"
  (
    cd "mon étude"
    "$bin/modelgen" new first
    "$bin/modelgen" build
    "$bin/python" -c "from generated import first; print(first.stable_intervals('tau', (0, 3)))"
    "$bin/modelgen" report first 2>&1 | grep "pip install matplotlib"
    "$bin/pip" install --quiet matplotlib
    "$bin/modelgen" report first
  )
done

echo "== without a C compiler"
cd "mon étude"
PATH="$bin" "$bin/modelgen" build --force 2>&1 | grep "pip install ziglang"
"$bin/pip" install --quiet ziglang
PATH="$bin" "$bin/modelgen" build --force
"$bin/modelgen" check first
