# A version tag makes a draft release, whose tarball holds an addon for every platform on which one
# compiled and ran the demo. Addons are built on the oldest Node, since they load on later ones.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        # An old distribution, because a binary needs the C library it was built with or a later one.
        system: [bullseye, alpine]
    runs-on: ${{ matrix.runner }}
    continue-on-error: true
    steps:
      - uses: actions/checkout@v4
      - name: Build and try the addon
        run: >
          docker run --rm --volume "$PWD:/source" --workdir /source node:20-${{ matrix.system }}
          sh -ec 'if command -v apk; then apk add g++ make python3; fi; npm start; npm run prepare'
      - uses: actions/upload-artifact@v4
        with:
          name: addon-${{ matrix.runner }}-${{ matrix.system }}
          path: prebuilds
          if-no-files-found: error

  desktop:
    strategy:
      fail-fast: false
      matrix:
        runner: [macos-15, macos-15-intel, windows-2022]
    runs-on: ${{ matrix.runner }}
    continue-on-error: true
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: npm start
      - run: npm run prepare
      - uses: actions/upload-artifact@v4
        with:
          name: addon-${{ matrix.runner }}
          path: prebuilds
          if-no-files-found: error

  release:
    needs: [linux, desktop]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      # Its npm obeys --ignore-scripts in `npm pack`, and so leaves the downloaded addons alone.
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: test "v$(node -p 'require("./package.json").version')" = "$GITHUB_REF_NAME"
      - run: npm test
      - uses: actions/download-artifact@v4
        with:
          pattern: addon-*
          path: prebuilds
          merge-multiple: true
      - run: test -f prebuilds/linux-x64/zeromq_tls.node
      - run: npm pack --ignore-scripts
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: >
          gh release create "$GITHUB_REF_NAME" zeromq-tls-*.tgz --draft
          --notes "Prebuilt for: $(ls prebuilds | xargs)"
