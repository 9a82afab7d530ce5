# A cluster for the project in the folder PROJECT. No port is published, because none has authentication.
#
#   export PROJECT=/srv/cellstat OWNER=$(id -u):$(id -g)
#   docker compose -f deploy/compose.yaml up --detach
#   docker compose -f deploy/compose.yaml run --rm refresh
name: cellstat

x-cellstat: &cellstat
  image: cellstat:0.1.0
  user: ${OWNER:-10001:10001}
  # Passed on from the shell, if they are set there.
  environment: [AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN, AWS_REGION, AWS_ENDPOINT_URL]

services:
  scheduler:
    <<: *cellstat
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [scheduler, --bind, 0.0.0.0]
    restart: unless-stopped

  executor:
    <<: *cellstat
    command: [executor, --scheduler, "scheduler:50050", --bind, 0.0.0.0, --threads, "2", --memory-limit, 4GB]
    # A lake on disk must be at the same path as in the client.
    volumes: ["${PROJECT:?set PROJECT to the folder with cellstat.toml}:/project:ro"]
    depends_on: [scheduler]
    restart: unless-stopped
    deploy: {replicas: 2}

  refresh:
    <<: *cellstat
    command: [refresh, --cluster, "df://scheduler:50050"]
    volumes: ["${PROJECT:?set PROJECT to the folder with cellstat.toml}:/project"]
    depends_on: [executor]
    profiles: [job]
