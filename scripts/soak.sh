#!/usr/bin/env bash
# Runs real swarms one after another, and stops at the first that does not form the hexagon.
# Sizes (3 to 40), layouts, orientations, delays and move times vary; every fourth run shares
# the machine with a busy loop on each core.
#
# Usage: scripts/soak.sh [RUNS]    AMOEBOT names a binary to use instead of a fresh release build.
set -euo pipefail
cd "$(dirname "$0")/.."

runs=${1:-200}
if [[ -z ${AMOEBOT:-} ]]; then
  cargo build --release --bin amoebot
  AMOEBOT=${CARGO_TARGET_DIR:-target}/release/amoebot
fi

layouts=(blob blob ring blob line blob hexagon)
delays=(0 0..500us 0 exp:200us pareto:50us)
move_times=(0 0..1ms 500us)
hogs=()

calm() {
  if ((${#hogs[@]})); then
    kill "${hogs[@]}"
    wait "${hogs[@]}" 2>/dev/null || true
  fi
  hogs=()
}
trap calm EXIT

for ((run = 1; run <= runs; run++)); do
  if ((run % 4 == 0)); then
    for ((core = 0; core < $(getconf _NPROCESSORS_ONLN); core++)); do
      yes >/dev/null &
      hogs+=($!)
    done
  fi
  flags=(--seed "$RANDOM" -n $((3 + RANDOM % 38)) --layout "${layouts[run % 7]}"
    --delay "${delays[run % 5]}" --move-time "${move_times[run % 3]}" --timeout 10m)
  if ! output=$("$AMOEBOT" run "${flags[@]}" 2>&1); then
    printf '%s\nRun %d failed: amoebot run %s\n' "$output" "$run" "${flags[*]}" >&2
    exit 1
  fi
  calm
  echo "$run: ${flags[*]}"
done
echo "All $runs runs formed the hexagon in $SECONDS s."
