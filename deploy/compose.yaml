# A cluster for the project in the folder PROJECT, with mutual TLS. No port is published.
#
#   export PROJECT=/srv/cellstat TLS=$HOME/cellstat-tls OWNER=$(id -u):$(id -g)
#   deploy/make-certificates.sh "$TLS" scheduler executor client
#   docker compose -f deploy/compose.yaml up --detach
#   docker compose -f deploy/compose.yaml run --rm refresh
#
# For a project in S3, the refresh takes the shell's AWS_ variables. The executors take theirs from the file
# named in READER_ENV, and need only to read the lake.
name: cellstat

x-cellstat: &cellstat
  image: cellstat:0.1.0
  user: ${OWNER:-10001:10001}

x-tls: &tls
  CELLSTAT_TLS_CA: /run/secrets/ca
  CELLSTAT_TLS_CERT: /run/secrets/cert
  CELLSTAT_TLS_KEY: /run/secrets/key

services:
  scheduler:
    <<: *cellstat
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [scheduler, --bind, 0.0.0.0]
    environment: *tls
    secrets: [ca, {source: scheduler-cert, target: cert}, {source: scheduler-key, target: key}]
    restart: unless-stopped

  executor:
    <<: *cellstat
    command: [executor, --scheduler, "scheduler:50050", --bind, 0.0.0.0, --threads, "2", --memory-limit, 4GB]
    environment: *tls
    env_file: [{path: "${READER_ENV:-reader.env}", required: false}]
    secrets: [ca, {source: executor-cert, target: cert}, {source: executor-key, target: key}]
    # A lake on disk must be at the same path as in the client.
    volumes: ["${PROJECT:?set PROJECT to the folder with cellstat.toml}:/project:ro"]
    depends_on: [scheduler]
    restart: unless-stopped
    deploy: {replicas: 2}

  refresh:
    <<: *cellstat
    command: [refresh, --cluster, "df://scheduler:50050"]
    environment:
      <<: *tls
      # Passed on from the shell, if they are set there.
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
      AWS_SESSION_TOKEN:
      AWS_REGION:
      AWS_ENDPOINT_URL:
    secrets: [ca, {source: client-cert, target: cert}, {source: client-key, target: key}]
    volumes: ["${PROJECT:?set PROJECT to the folder with cellstat.toml}:/project"]
    depends_on: [executor]
    profiles: [job]

secrets:
  ca: {file: "${TLS:?set TLS to the folder with the certificates}/ca.crt"}
  scheduler-cert: {file: "${TLS}/scheduler.crt"}
  scheduler-key: {file: "${TLS}/scheduler.key"}
  executor-cert: {file: "${TLS}/executor.crt"}
  executor-key: {file: "${TLS}/executor.key"}
  client-cert: {file: "${TLS}/client.crt"}
  client-key: {file: "${TLS}/client.key"}
