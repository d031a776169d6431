name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "0 3 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # The workspace's rust-version, so that a new compiler's lints fail no build.
  RUSTUP_TOOLCHAIN: "1.95"

defaults:
  run:
    shell: bash

# The runners come with rustup, Go, Node.js, shellcheck, Docker, buildx, kind, Helm and kubectl. They lack the cgroup v1
# that e2e/cluster needs, so the jobs `test` and `cluster` do the work of .ci/run, with kind. Each night, `long` and `e2e`
# do that of .ci/long.
jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - run: .ci/lint
      - run: cargo test --workspace
      - run: npm test
        working-directory: client/typescript
      - run: cargo test --workspace --test processes -- --ignored --test-threads 1 'release::chart::' 'release::typescript_client::'

  windows:
    runs-on: windows-2025
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo test --locked --package vnet-client

  macos:
    runs-on: macos-15
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo test --locked --package vnet-client
      - name: Run a world, and play in it
        run: |
          cargo build --locked
          target/debug/vnet up --headless >up.log &
          until grep -q ready up.log; do kill -0 $! && sleep 1 || exit 1; done
          target/debug/vnet bots --count 5 --duration 10s --data-dir .vnet
          kill $!
          wait $!

  cluster:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      # Four kubelets share this machine's limits.
      - run: sudo sysctl fs.inotify.max_user_instances=1024 fs.inotify.max_user_watches=1048576
      - run: >-
          e2e/run --cluster kind
          the_api_server_has_the_same_refusals bots_lose_nothing_through_a_deleted_pod an_upgrade_brings_new_definitions

  long:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    strategy:
      fail-fast: false
      matrix:
        step: [processes, release, mutants, model, arm64, packages, fuzzer]
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      # The step `release` builds from the history.
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --target wasm32-unknown-unknown
      - run: sudo sysctl fs.inotify.max_user_instances=1024 fs.inotify.max_user_watches=1048576
      - run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" .ci/long ${{ matrix.step }}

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
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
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
