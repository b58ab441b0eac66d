#!/bin/sh
# Builds the test models with AddressSanitizer and UBSan, and runs the tests of the compiled code.
# Needs gcc on Linux.
set -eu
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
export MODELGEN_TEST_BUILD="$build"
export MODELGEN_CACHE="$build/.cache"
export MODELGEN_CFLAGS="-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all"
"${PYTHON:-python3}" -m modelgen build models tests/specs -o "$build"
# Python is not instrumented, so the library is preloaded. C++ exceptions in scipy need the second.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc \
  "${PYTHON:-python3}" -m pytest -q -s --timeout 900 \
  tests/runtime/simulation tests/runtime/sweeps/test_sweep.py \
  tests/runtime/sweeps/test_scheduling.py \
  tests/runtime/steady/test_equilibria.py tests/runtime/spectrum tests/runtime/model/test_reads.py \
  tests/runtime/verdicts/test_crossings.py
