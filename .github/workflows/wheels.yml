# Builds each system's wheel on Linux, as a release does, and runs tests/portable on that system.
name: Wheels

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Build the wheels
        run: |
          for system in linux-x86_64 linux-aarch64 windows-x86_64 macos-arm64 macos-x86_64; do
            LIVEDEREV_TARGET=$system python -m pip wheel --no-deps --wheel-dir dist .
          done
      - uses: actions/upload-artifact@v4
        with:
          name: wheels
          path: dist/*.whl

  test:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
        runner: [ubuntu-24.04, windows-2022, macos-15]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          sparse-checkout: tests/portable
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v4
        with:
          name: wheels
          path: dist
      - name: Install this system's wheel
        run: |
          python -m pip download --no-index --no-deps --find-links dist --dest chosen livederev
          python -m pip install chosen/*.whl --requirement tests/portable/requirements.txt
      - name: Run the portable tests
        run: python -m pytest tests/portable
