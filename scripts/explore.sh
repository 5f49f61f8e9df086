#!/usr/bin/env bash
# The long explorations, of which the test suite keeps seeded slices. None may find a failure.
#
# Usage: scripts/explore.sh [SEED]    AMOEBOT names a binary to use instead of a fresh release build.
set -euo pipefail
cd "$(dirname "$0")/.."

seed=${1:-$RANDOM}
if [[ -z ${AMOEBOT:-} ]]; then
  cargo build --release --bin amoebot
  AMOEBOT=${CARGO_TARGET_DIR:-target}/release/amoebot
fi

explore() {
  echo "== explore $*"
  "$AMOEBOT" explore --seed "$seed" "$@"
}

explore --runs 100000 --sizes 3..14
explore --runs 1000 --sizes 15..100
for algorithm in hexagon-paper erosion; do
  explore --algorithm "$algorithm" --framework --runs 10000
  explore --algorithm "$algorithm" --concurrency sequential --runs 10000
done


# Each algorithm gets 10,000 runs, spread over the adversaries that it claims.
for algorithm in line triangle broadcast; do
  for concurrency in asynchronous synchronous isolated:1 sequential; do
    for fairness in weak:1000 strong:500 unfair:1000; do
      explore --algorithm "$algorithm" --concurrency "$concurrency" --fairness "${fairness%:*}" --runs "${fairness#*:}"
    done
  done
done
for space in square examples/petersen.txt; do
  explore --algorithm broadcast --space "$space" --runs 5000
done
for fairness in weak strong; do
  explore --algorithm compression --concurrency sequential --fairness "$fairness" --runs 5000
done
explore --algorithm compression --param yield=0 --framework --runs 2000
for fairness in weak strong unfair; do
  explore --energy --concurrency sequential --fairness "$fairness" --sizes 2..5 --runs 3000
done
explore --energy --framework --algorithm hexagon-paper --sizes 2..5 --runs 1000

echo "== locks under movement"
cargo test --test swarm ten_thousand -- --ignored --nocapture
