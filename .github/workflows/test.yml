# This workflow has been checked by actionlint, but it has never been run.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup update stable
      - run: .ci/run

  windows:
    runs-on: windows-2025
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - id: msys2
        uses: msys2/setup-msys2@v2
        with:
          msystem: UCRT64
          install: mingw-w64-ucrt-x86_64-mesa mingw-w64-ucrt-x86_64-vulkan-loader
      # The loader ignores its environment variables for an administrator, so the driver goes into the registry.
      - name: Register Mesa's software Vulkan driver
        env:
          MESA: ${{ steps.msys2.outputs.msys2-location }}\ucrt64
        run: |
          $driver = Get-ChildItem $env:MESA -Recurse -Filter 'lvp_icd*.json' | Select-Object -First 1
          reg add 'HKLM\SOFTWARE\Khronos\Vulkan\Drivers' /v $driver.FullName /t REG_DWORD /d 0 /f
          Add-Content $env:GITHUB_PATH "$env:MESA\bin"
      - run: rustup update stable
      - run: cargo test --locked

  # The GPU tests need f64, which Metal lacks. So this job runs the tests of files, and the quick benchmarks.
  macos:
    runs-on: macos-15
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: "cargo test --locked --test flows -- files:: meshes::"
      - run: cargo run --locked -- validate --backend cpu
      - run: cargo run --locked -- run taylor-green --backend gpu --precision f32
