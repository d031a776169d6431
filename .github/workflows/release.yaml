name: Release

# docs/releasing.md says what the repository needs for this.
on:
  push:
    tags: ["v*"]

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95"

defaults:
  run:
    shell: bash

jobs:
  binary:
    strategy:
      matrix:
        include:
          - {platform: amd64, runner: ubuntu-24.04, flags: -C target-feature=+crt-static}
          - {platform: arm64, runner: ubuntu-24.04-arm, flags: -C target-feature=+crt-static}
          - {platform: macos-arm64, runner: macos-15, flags: ""}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo rustc --locked --release --package vnet --bin vnet -- ${{ matrix.flags }}
      - run: target/release/vnet sim run --network three-sites
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: target/release/vnet
          if-no-files-found: error

  publish:
    needs: binary
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    environment: release
    permissions:
      contents: write
      packages: write
    env:
      REGISTRY: ${{ vars.REGISTRY }}
    steps:
      - uses: actions/checkout@v5
      # Each goes into a folder that has its name.
      - uses: actions/download-artifact@v5
        with:
          path: dist
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: sudo apt-get update && sudo apt-get install --yes qemu-user
      - run: release/package "${GITHUB_REF_NAME#v}"
      - run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" release/try && sudo chown -R "$USER" ~/.cargo ~/.npm
      - name: Publish the images and the chart
        env:
          REGISTRY_USER: ${{ vars.REGISTRY_USER }}
          REGISTRY_TOKEN: ${{ secrets.REGISTRY_TOKEN }}
        run: |
          version=${GITHUB_REF_NAME#v}
          buildah login --username "$REGISTRY_USER" --password-stdin "${REGISTRY%%/*}" <<<"$REGISTRY_TOKEN"
          helm registry login --username "$REGISTRY_USER" --password-stdin "${REGISTRY%%/*}" <<<"$REGISTRY_TOKEN"
          buildah manifest create images
          for image in dist/packages/*-image-*.tar; do buildah manifest add images "docker-archive:$image"; done
          buildah manifest push --all images "docker://$REGISTRY/vnet:$version"
          helm push "dist/packages/virtual-net-$version.tgz" "oci://$REGISTRY/charts"
      - name: Publish the crates
        env:
          CARGO_REGISTRY_TOKEN: ${{ secrets.CARGO_REGISTRY_TOKEN }}
        run: cargo publish --locked --workspace
      - name: Publish the npm package
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          npm publish ./dist/packages/virtual-net-client-*.tgz
      - name: Publish the binaries
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes dist/packages/*
