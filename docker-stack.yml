# A Docker Swarm stack. docs/deployment.md says how to deploy it.
version: "3.8"

services:
  lattice-server:
    image: ${AMOEBOT_IMAGE:-amoebot}-server
    command:
      - server
      - --listen=0.0.0.0:7400
      - --token-file=/run/secrets/amoebot-token
      - --join-timeout=${AMOEBOT_JOIN_TIMEOUT:-10m}
      - --amoebots=${AMOEBOT_CONTAINERS:-19}x${AMOEBOT_PER_CONTAINER:-1}
      - --algorithm=${AMOEBOT_ALGORITHM:-hexagon}
      - --delay=${AMOEBOT_DELAY:-0}
      - --result=/results/result.json
      - --trace=/results/trace.jsonl.gz
    secrets: [amoebot-token]
    volumes:
      - results:/results
    deploy: &once
      endpoint_mode: dnsrr
      restart_policy:
        condition: none

  amoebot-node:
    image: ${AMOEBOT_IMAGE:-amoebot}-node
    command:
      - node
      - --server=lattice-server:7400
      - --token-file=/run/secrets/amoebot-token
      - --count=${AMOEBOT_PER_CONTAINER:-1}
    secrets: [amoebot-token]
    deploy:
      <<: *once
      replicas: ${AMOEBOT_CONTAINERS:-19}

secrets:
  amoebot-token:
    external: true

volumes:
  results:
