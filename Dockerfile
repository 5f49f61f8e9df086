# Any image with Rust, a C linker and glibc's static libraries will do.
ARG BUILDER=rust:1-bookworm

FROM ${BUILDER} AS build
WORKDIR /source
COPY . .
RUN scripts/stage-image.sh /image

# scripts/build-image.sh uses this stage by itself.
FROM scratch
COPY --from=build /image/ /
USER 65532:65532
ENTRYPOINT ["/amoebot"]
