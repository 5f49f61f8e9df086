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

echo "== locks under movement"
cargo test --test swarm ten_thousand -- --ignored --nocapture
