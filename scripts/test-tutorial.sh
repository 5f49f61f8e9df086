#!/usr/bin/env bash
# Builds the crate of docs/tutorial.md outside the checkout, against a git URL, and runs its commands.
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# A repository of the files as they are, committed or not.
mkdir "$work/amoebot"
tar -C "$source" --exclude=target --exclude=.git -c . | tar -C "$work/amoebot" -x
git -C "$work/amoebot" init --quiet
git -C "$work/amoebot" add .
git -C "$work/amoebot" -c user.name=test -c user.email=test@localhost commit --quiet --message amoebot

cd "$work"
cargo new --quiet --vcs none matching
cd matching
cp "$source"/examples/matching/*.rs src/
# With the checkout's versions, profile and target folder, only amoebot itself is compiled again.
cp "$source/Cargo.lock" .
cat >>Cargo.toml <<END
amoebot = { git = "file://$work/amoebot" }

[profile.dev]
opt-level = 1
debug = "line-tables-only"
END
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$source/target}
cargo build --quiet

expect() {
  local code=0
  "$CARGO_TARGET_DIR/debug/matching" "${@:3}" >said 2>&1 || code=$?
  if [[ $code != "$1" ]] || ! grep -q "$2" said; then
    cat said
    echo "FAILED: matching ${*:3} ended with $code, and had to end with $1 and say: $2" >&2
    exit 1
  fi
}

expect 0 '"pid":[0-9]' run --concurrency sequential --json
expect 0 "goal met" sim --atomic
expect 1 "points elsewhere" explore --seed 2 --out race.json
expect 1 "points elsewhere" replay race.json --trace race.jsonl
expect 0 "No violation" check race.jsonl
expect 0 "No breach" conventions
expect 0 "No failure" explore --framework --runs 200
expect 0 "No failure" explore --algorithm locked-matching --runs 200
expect 0 "goal met" run --algorithm locked-matching --delay 0..1ms --space square
expect 0 "exponent" sweep --algorithm locked-matching --sizes 10,20,40 --plot pairs,messages
echo "The tutorial's crate works outside the checkout."
