#!/usr/bin/env bash
# Builds the image of docker-compose.yml with this machine's Rust, and without any registry.
set -euo pipefail
cd "$(dirname "$0")/.."

context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT
scripts/stage-image.sh "$context/image"
sed -n '/^FROM scratch/,$ { s/--from=build //; p; }' Dockerfile >"$context/Dockerfile"
docker build --quiet --tag "${AMOEBOT_IMAGE:-amoebot}-server" --tag "${AMOEBOT_IMAGE:-amoebot}-node" "$context"
