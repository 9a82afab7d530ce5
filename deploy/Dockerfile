# From the repository's root: docker build -f deploy/Dockerfile -t cellstat:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --release --locked && cp target/release/cellstat /cellstat

FROM debian:bookworm-slim
# Object stores are reached over TLS.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /cellstat /usr/local/bin/cellstat
USER 10001:10001
WORKDIR /project
ENTRYPOINT ["cellstat"]
