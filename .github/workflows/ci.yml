name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        target: [test, "lint sanitize", floors, tsan, emulated]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - if: matrix.target == 'emulated'
        run: >
          sudo apt-get update && sudo apt-get install -y --no-install-recommends
          qemu-user g++-aarch64-linux-gnu clang llvm libc++-dev libc++abi-dev
          g++-mingw-w64-x86-64-posix wine wine64
      - run: make ${{ matrix.target }}

  core:
    # The C++ tests under each platform's own compiler.
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15, macos-15-intel, windows-2025]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install "pip>=25.1"
      - run: python -m pip install --group build --group ctest
      - run: cmake -S . -B build -DOVERCHOICE_TESTS=ON -DCMAKE_BUILD_TYPE=Release
      - run: cmake --build build --config Release --parallel
      - run: ctest --test-dir build -C Release --output-on-failure --no-tests=error
