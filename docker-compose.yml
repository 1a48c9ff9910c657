# A campaign on the built-in blade, over three NATS nodes. docs/operations.md shows how to start and adapt it.
version: "2.4"

x-nats: &nats
  image: ${NATS_IMAGE:-nats:2.12-alpine}
  command: ["nats-server", "--config", "/etc/nats/romstream.conf"]
  # The image has no folder of this user's, so the volumes lie at one that is open to all.
  user: "65532:65532"
  restart: unless-stopped
  healthcheck:
    test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8222/healthz"]
    interval: 3s
    retries: 40

# nats-server parses a variable as configuration, so the quotes keep a token such as 12e5 a string.
x-nats-environment: &nats-environment
  NATS_TOKEN: '"${NATS_TOKEN:?set NATS_TOKEN to a secret of letters and digits}"'
  NATS_ROUTES: '["nats://route:${NATS_TOKEN}@nats1:6222", "nats://route:${NATS_TOKEN}@nats2:6222", "nats://route:${NATS_TOKEN}@nats3:6222"]'

x-romstream: &romstream
  image: ${ROMSTREAM_IMAGE:-romstream:local}
  init: true
  restart: unless-stopped
  environment:
    ROMSTREAM_NATS: nats://nats1:4222,nats://nats2:4222,nats://nats3:4222
    ROMSTREAM_NATS_TOKEN: ${NATS_TOKEN}
    ROMSTREAM_HTTP_TOKEN: ${HTTP_TOKEN:?set HTTP_TOKEN to a secret}
  depends_on:
    learner: {condition: service_healthy}
  healthcheck:
    test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8080/readyz"]
    interval: 3s
    retries: 40

services:
  nats1:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats1}
    volumes: ["./deploy/nats.conf:/etc/nats/romstream.conf:ro", "nats1:/var/tmp"]
    ports: ["127.0.0.1:${NATS_PORT:-4222}:4222"]
  nats2:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats2}
    volumes: ["./deploy/nats.conf:/etc/nats/romstream.conf:ro", "nats2:/var/tmp"]
  nats3:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats3}
    volumes: ["./deploy/nats.conf:/etc/nats/romstream.conf:ro", "nats3:/var/tmp"]

  # Builds the image, writes the blade's mesh to the learner's volume, and exits.
  mesh:
    image: ${ROMSTREAM_IMAGE:-romstream:local}
    build:
      context: .
      args:
        GO_IMAGE: ${GO_IMAGE:-golang:1.26-alpine}
        BASE_IMAGE: ${BASE_IMAGE:-alpine:3.22}
    command: ["sim", "generate", "--replace", "--cases", "1", "--nodes", "${BLADE_NODES:-42000}", "blade"]
    volumes: ["learner:/data"]

  learner:
    <<: *romstream
    command: ["serve", "--roles", "learner", "--dir", "campaign", "--mesh", "blade/mesh.npy", "--replicas", "3",
              "--backlog", "${BACKLOG_MB:-2048}", "--http", "0.0.0.0:8080"]
    volumes: ["learner:/data"]
    ports: ["127.0.0.1:${HTTP_PORT:-8080}:8080"]
    # The other roles wait for this, and the learner is not ready while a queue waits for them.
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8080/healthz"]
      interval: 3s
      retries: 40
    depends_on:
      mesh: {condition: service_completed_successfully}
      nats1: {condition: service_healthy}
      nats2: {condition: service_healthy}
      nats3: {condition: service_healthy}

  classifier:
    <<: *romstream
    command: ["serve", "--roles", "classifier", "--http", "127.0.0.1:8080"]

  # The replicas share one volume, so a result outlives the container that solved it.
  labeler:
    <<: *romstream
    command: ["serve", "--roles", "labeler", "--dir", ".", "--solver", "romstream sim solve {field} {out}", "--http", "127.0.0.1:8080"]
    volumes: ["jobs:/data"]
    stop_grace_period: 1h

  producer:
    <<: *romstream
    command: ["sim", "publish", "--rate", "${CASES_PER_SECOND:-10}"]
    healthcheck: {disable: true}

volumes:
  nats1:
  nats2:
  nats3:
  learner:
  jobs:
