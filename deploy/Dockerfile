# From the repository's root: docker build -f deploy/Dockerfile -t cellstat:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --release --locked && cp target/release/cellstat /cellstat

FROM debian:bookworm-slim
# Debian's stable release keeps only its newest build of a package, so a pinned version would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends tini && rm -rf /var/lib/apt/lists/*
# Object stores are reached over TLS.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /cellstat /usr/local/bin/cellstat
USER 10001:10001
WORKDIR /project
# Process 1 is deaf to a signal that it does not handle, so tini takes that place and passes signals on.
ENTRYPOINT ["tini", "--", "cellstat"]
