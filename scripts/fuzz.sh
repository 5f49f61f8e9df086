#!/usr/bin/env bash
# Runs the fuzz targets side by side, on stable Rust. A finding is left in fuzz/artifacts.
#
# Usage: scripts/fuzz.sh [SECONDS]
set -euo pipefail
cd "$(dirname "$0")/../fuzz"

host=$(rustc -vV | sed -n 's/^host: //p')
coverage=-Cllvm-args=-sanitizer-coverage
RUSTFLAGS="-Cpasses=sancov-module $coverage-level=4 $coverage-inline-8bit-counters $coverage-pc-table $coverage-trace-compares" \
  cargo build --release --target "$host" --target-dir target

mkdir -p artifacts corpus/{frame,layout,scenario,trace}
samples=../tests/data/v1
printf 'AMBT\001\002ab\001\000\177\000\000\001\001' >corpus/frame/hello
cp "$samples/layout.csv" corpus/layout
cp "$samples/scenario.toml" ../examples/probe.toml corpus/scenario
gzip -dc "$samples/run.jsonl.gz" | sed -n 1,60p | tee corpus/trace/plain | gzip >corpus/trace/gzipped

fuzzers=()
for target in frame layout scenario trace; do
  "target/$host/release/$target" "corpus/$target" -max_total_time="${1:-300}" -timeout=20 \
    -artifact_prefix="artifacts/$target-" 2>"artifacts/$target.log" &
  fuzzers+=($!)
done
status=0
for fuzzer in "${fuzzers[@]}"; do wait "$fuzzer" || status=1; done
tail -n 2 artifacts/*.log
exit $status
