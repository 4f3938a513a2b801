# One image for the operator and for every pod of a database.

FROM rust:1.95-bookworm AS build
# libclang is for the bindings to PostgreSQL's parser.
RUN apt-get update && apt-get install -y --no-install-recommends libclang-dev
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --locked --release --bin dsql --bin dsql-operator && \
    install --strip -D --target-directory=/programs target/release/dsql target/release/dsql-operator

# The base has glibc, libgcc and the CA roots that object stores need. It has no shell.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /programs/ /usr/local/bin/
# Kubernetes can check runAsNonRoot only against a number.
USER 65532:65532
ENTRYPOINT ["dsql"]
