#!/usr/bin/env bash
# Builds a sanitised copy of the package under build/fuzz, then fuzzes each target named.
# Usage: run.sh SECONDS TARGET...   The Python environment's bin folder must be on PATH.
set -euo pipefail
seconds=$1
shift
out=$PWD/build/fuzz
flags="-O1 -g -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize=vptr,function"
flags+=" -fno-sanitize-recover=all -fno-sanitize-coverage=trace-cmp"

cmake -S . -B "$out/core" -G Ninja -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS="$flags" \
  -DPython_EXECUTABLE="$(command -v python)" >/dev/null
cmake --build "$out/core"
rm -rf "$out/jsr"
cp -r jsr "$out/jsr"
cp -r models "$out/core"/_core*.so "$out/jsr/"

runtime=$(python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so
packages=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
for target in "$@"; do
  # -S keeps an editable install from taking the place of the sanitised copy.
  LD_PRELOAD=$runtime ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$out:$PWD/tests:$packages \
    python -S tests/fuzz/fuzz.py "$target" "$out/corpus/$target" -max_total_time="$seconds" \
    -timeout=60 -rss_limit_mb=3000 -artifact_prefix="$out/$target-" -print_final_stats=1
done
