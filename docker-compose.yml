# `docker compose up` forms a hexagon of 19 containers. docs/deployment.md lists the variables.
services:
  lattice-server:
    image: ${AMOEBOT_IMAGE:-amoebot}-server
    build: &build
      context: .
      args:
        BUILDER: ${AMOEBOT_BUILDER:-rust:1-bookworm}
    # Root only until its first step, when it becomes the owner of the results folder.
    user: "0:0"
    cap_drop: [ALL]
    cap_add: [CHOWN, SETGID, SETUID]
    command:
      - server
      - --run-as-owner-of=/results
      - --listen=0.0.0.0:7400
      - --token-file=/token/token
      - --join-timeout=${AMOEBOT_JOIN_TIMEOUT:-10m}
      - --amoebots=${AMOEBOT_CONTAINERS:-19}x${AMOEBOT_PER_CONTAINER:-1}
      - --algorithm=${AMOEBOT_ALGORITHM:-hexagon}
      - --framework=${AMOEBOT_FRAMEWORK:-false}
      - --layout=${AMOEBOT_LAYOUT:-blob}
      - --delay=${AMOEBOT_DELAY:-0}
      - --move-time=${AMOEBOT_MOVE_TIME:-0}
      - --on-loss=${AMOEBOT_ON_LOSS:-abort}
      - --view=${AMOEBOT_VIEW:-false}
      - --view-listen=0.0.0.0:7480
      - --result=/results/result.json
      - --svg=/results/final.svg
      - --trace=/results/trace.jsonl.gz
    ports:
      - ${AMOEBOT_PUBLISH:-127.0.0.1:7400}:7400
      - ${AMOEBOT_VIEW_PUBLISH:-127.0.0.1:7480}:7480
    volumes:
      - token:/token
      - ${AMOEBOT_RESULTS:-./results}:/results

  amoebot-node:
    image: ${AMOEBOT_IMAGE:-amoebot}-node
    build: *build
    cap_drop: [ALL]
    command:
      - node
      - --server=lattice-server:7400
      - --token-file=/token/token
      - --count=${AMOEBOT_PER_CONTAINER:-1}
      - --linger=2s
    depends_on: [lattice-server]
    deploy:
      replicas: ${AMOEBOT_CONTAINERS:-19}
    volumes:
      - token:/token:ro

volumes:
  token:
