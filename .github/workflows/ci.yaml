name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # The workspace's rust-version, so that a new compiler's lints fail no build.
  RUSTUP_TOOLCHAIN: "1.95"

defaults:
  run:
    shell: bash

# The runners come with rustup, Docker, buildx, kind, Helm and kubectl.
jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - run: cargo fmt --check
      - run: cargo clippy --locked --workspace --all-targets -- -D warnings
      - run: cargo test --locked --workspace

  arm64:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: tests/arm64/run

  image:
    strategy:
      matrix:
        include:
          - {architecture: amd64, runner: ubuntu-24.04}
          - {architecture: arm64, runner: ubuntu-24.04-arm}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    env:
      ARCHITECTURE: ${{ matrix.architecture }}
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Build the static binary
        run: |
          cargo rustc --locked --release --package vnet --bin vnet -- -C target-feature=+crt-static
          install -D target/release/vnet "dist/$ARCHITECTURE/vnet"
      - name: Build the image, and run it
        run: |
          image=localhost/vnet:$(sed -n 's/^appVersion: //p' charts/virtual-net/Chart.yaml)
          docker buildx build --platform "linux/$ARCHITECTURE" --tag "$image" --load .
          docker run --rm "$image" sim run --network three-sites
          docker save --output "vnet-$ARCHITECTURE.tar" "$image"
      - uses: actions/upload-artifact@v4
        with:
          name: vnet-${{ matrix.architecture }}
          path: vnet-${{ matrix.architecture }}.tar
          if-no-files-found: error

  e2e:
    strategy:
      fail-fast: false
      matrix:
        cluster: [kind, k3d]
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      # A release binary, since this version built from source would start a Kubernetes too old for the chart.
      - name: Install k3d
        if: matrix.cluster == 'k3d'
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh release download v5.8.3 --repo k3d-io/k3d --pattern k3d-linux-amd64 --dir "$RUNNER_TEMP"
          sudo install "$RUNNER_TEMP/k3d-linux-amd64" /usr/local/bin/k3d
      # Four kubelets share this machine's limits.
      - run: sudo sysctl fs.inotify.max_user_instances=1024 fs.inotify.max_user_watches=1048576
      - run: e2e/run --cluster ${{ matrix.cluster }} --profile release
