#!/usr/bin/env bash
# Puts all the files of the Docker image into a folder: a static binary, and two mount points.
#
# Usage: scripts/stage-image.sh FOLDER    PROFILE=dev builds without full optimisation.
set -euo pipefail
folder=$(realpath -m "$1")
cd "$(dirname "$0")/.."

# The flags apply to the last step alone, so the libraries are shared with an ordinary build.
mkdir -p "$folder"
cargo rustc --locked --profile "${PROFILE:-release}" --bin amoebot -- -C target-feature=+crt-static -C strip=symbols
profile=${PROFILE:-release}
install -m 755 "${CARGO_TARGET_DIR:-target}/${profile/dev/debug}/amoebot" "$folder/amoebot"
# A new volume takes on these permissions, which lets any user write to it.
install -d -m 1777 "$folder/token" "$folder/results"
