# The binary must be static, since the image holds nothing else. docs/kubernetes.md has the commands.
FROM scratch
COPY target/release/vnet /vnet
USER 65532:65532
ENTRYPOINT ["/vnet"]
