#!/usr/bin/env bash
# Tests the compose file, and a swarm on three hosts with faults between them.
# It needs Docker, and root with nsenter and nft, which it uses only inside its own containers.
set -euo pipefail
cd "$(dirname "$0")/.."

name=amoebot-test-$$
export AMOEBOT_IMAGE=$name AMOEBOT_RESULTS AMOEBOT_PUBLISH=127.0.0.1: AMOEBOT_VIEW_PUBLISH=127.0.0.1:
export AMOEBOT_TOKEN=$RANDOM$RANDOM$RANDOM
AMOEBOT_RESULTS=$(mktemp -d)
hosts=(a b c)

compose() {
  if docker compose version >/dev/null 2>&1; then docker compose -p "$name" "$@"; else docker-compose -p "$name" "$@"; fi
}

remove_hosts() {
  for host in "${hosts[@]}" local; do docker rm --force "$name-$host" >/dev/null 2>&1 || true; done
}

clean_up() {
  remove_hosts
  compose down --volumes --timeout 1 >/dev/null 2>&1 || true
  docker network rm "$name" >/dev/null 2>&1 || true
  docker rmi "$name-server" "$name-node" >/dev/null 2>&1 || true
  rm -rf "$AMOEBOT_RESULTS"
}
trap clean_up EXIT

fail() {
  echo "FAILED: $*" >&2
  docker logs "$name-a" >&2 || true
  exit 1
}

check_trace() {
  docker run --rm --network none --volume "$AMOEBOT_RESULTS:/results:ro" "$name-node" check /results/trace.jsonl.gz |
    grep "outcome is $1" || fail "the trace does not pass as $1"
}

# Host a has the server and, over loopback, 3 amoebots; b and c have 4 each and start first.
start_swarm() {
  remove_hosts
  local run=(docker run --detach --env AMOEBOT_TOKEN)
  "${run[@]}" --name "$name-b" --network "$name" "$name-node" node --server "$name-a:7400" --count 4 --ports 7401-7404 >/dev/null
  "${run[@]}" --name "$name-c" --network "$name" "$name-node" node --server "$name-a:7400" --count 4 --advertise "$name-c" >/dev/null
  "${run[@]}" --name "$name-a" --network "$name" --volume "$AMOEBOT_RESULTS:/results" "$name-server" server \
    --listen 0.0.0.0:7400 -n 11 --layout line --join-timeout 1m --trace /results/trace.jsonl.gz "$@" >/dev/null
  "${run[@]}" --name "$name-local" --network "container:$name-a" "$name-node" node --server 127.0.0.1:7400 --count 3 >/dev/null
  for ((try = 0; try < 600; try++)); do
    if [[ $(docker logs "$name-a" 2>&1) == *Running* ]]; then return; fi
    sleep 0.1
  done
  fail "the swarm did not start"
}

firewall() {
  nsenter --net --target "$(docker inspect --format '{{.State.Pid}}' "$name-$1")" nft "${@:2}"
}

# Drops everything between a host and the addresses in a range.
cut() {
  firewall "$1" "add table ip cut; add chain ip cut in { type filter hook input priority 0; };
    add chain ip cut out { type filter hook postrouting priority 0; };
    add rule ip cut in ip saddr $2 drop; add rule ip cut out ip daddr $2 drop"
}

address() {
  docker inspect --format '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' "$name-$1"
}

# The server has to exit with this code and say this, and then every host has to end.
# A third argument is a stopped process, which may go on once the server has ended.
expect() {
  local started=$SECONDS code
  code=$(timeout 90 docker wait "$name-a") || fail "the server hangs"
  [[ $code == "$1" ]] || fail "the exit code is $code, not $1"
  docker logs "$name-a" 2>&1 | grep -E "$2" || fail "the server does not say: $2"
  echo "The server ended after $((SECONDS - started)) s."
  if [[ -n ${3:-} ]]; then kill -CONT "$3"; fi
  timeout 60 docker wait "$name-b" "$name-c" "$name-local" >/dev/null || fail "a node hangs"
}

scripts/build-image.sh

echo "== compose"
compose up --no-build --exit-code-from lattice-server >"$AMOEBOT_RESULTS.log" 2>&1 || {
  cat "$AMOEBOT_RESULTS.log"
  fail "compose"
}
rm "$AMOEBOT_RESULTS.log"
[[ $(compose ps --all --quiet amoebot-node | wc -l) == 19 ]] || fail "there are not 19 node containers"
grep -q '"goal_met":true' "$AMOEBOT_RESULTS/result.json" || fail "compose missed the goal"
check_trace terminated
compose down --volumes >/dev/null 2>&1

echo "== compose with the viewer"
AMOEBOT_VIEW=true AMOEBOT_CONTAINERS=2 compose up --no-build --detach >/dev/null 2>&1
page=http://$(compose port lattice-server 7480)
for ((try = 0; try < 600; try++)); do
  if [[ $(curl --silent --noproxy '*' "$page/api/run") == *"goal met"* ]]; then break; fi
  sleep 0.1
done
((try < 600)) || fail "the page does not show the hexagon"
curl --silent --noproxy '*' --json '"pause"' "$page/api/control" | grep "need the token" || fail "the controls are open"
compose down --volumes >/dev/null 2>&1
docker network create "$name" >/dev/null

echo "== three hosts, with a partition shorter than the heartbeat timeout"
start_swarm --move-time 50ms --heartbeat-timeout 5s
cut b 0.0.0.0/0
sleep 4
[[ $(docker inspect --format '{{.State.Running}}' "$name-a") == true ]] || fail "the run ended during the partition"
firewall b delete table ip cut
expect 0 "goal met"
check_trace terminated

slow=(--move-time 2s --heartbeat-timeout 2s)

echo "== a longer partition"
start_swarm "${slow[@]}"
cut b 0.0.0.0/0
expect 3 "lost amoebot .* on $(address b)\): it has been silent"
check_trace failed

echo "== a link cut between living nodes"
start_swarm "${slow[@]}"
cut b "$(address c)"
# Whichever places the hosts have got, b's neighbours include c or the local nodes.
firewall b "add rule ip cut in ip saddr $(address a) tcp dport 7401-7404 drop"
expect 3 "the link between amoebot .* is cut"

echo "== docker kill"
start_swarm "${slow[@]}"
lost=$(address c)
docker kill "$name-c" >/dev/null
expect 3 "lost amoebot .* on $lost\)"

echo "== a stopped process"
start_swarm "${slow[@]}"
stopped=$(docker top "$name-b" -o pid,args | awk '/--supervised/ && !found++ { print $1 }')
kill -STOP "$stopped"
expect 3 "lost amoebot .* on $(address b)\): it has been silent" "$stopped"

echo "All Docker tests passed."
