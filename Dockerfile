# The binaries must be static, since the image holds nothing else. docs/install.md has the commands.
FROM scratch
ARG TARGETARCH
COPY --chmod=755 dist/$TARGETARCH/vnet /vnet
USER 65532:65532
ENTRYPOINT ["/vnet"]
