# shellcheck shell=bash
# Shared by the scripts: the project's folders, and installing what is missing.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=$(cd "$root" && realpath -m "${CARGO_TARGET_DIR:-target}")
release=$target/release
venv=$target/venv

fail() {
    echo "$(basename "$0"): error: $*" >&2
    exit 1
}

usage() {
    echo "usage: $0 $*" >&2
    exit 2
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the given Debian packages that are missing.
need_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian; assuming that the like of these is installed: $*" >&2
        return
    fi
    local package missing=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}"
}

# Makes the virtual environment of the pinned Python tools, unless it is up to date.
need_python_tools() {
    if ! cmp -s "$root/scripts/requirements.txt" "$venv/requirements.txt"; then
        python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
        python3 -m venv --clear "$venv"
        pip_install "$root/scripts/requirements.txt" "$venv/requirements.txt"
    fi
    pip_install "$root/benches/requirements.txt" "$venv/bench-requirements.txt"
}

# Installs the packages of the list $1, unless its copy $2 shows that this was done.
pip_install() {
    cmp -s "$1" "$2" && return
    "$venv/bin/pip" install --quiet --disable-pip-version-check -r "$1"
    cp "$1" "$2"
}

# Installs the peers, emulators and headers of the benchmark.
need_benchmark_tools() {
    need_packages gcc time qemu-user libstb-dev gcc-arm-none-eabi libnewlib-arm-none-eabi libnewlib-dev \
        libc6-dev-i386-cross libc6-dev-arm64-cross
    need_python_tools
}

# Installs what the build needs, and builds everything in release mode.
build() {
    command -v cargo >/dev/null || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    command -v cargo >/dev/null || fail "cargo is missing; install Rust 1.95 or later"
    need_packages llvm-22-dev clang-22 g++
    (cd "$root" && cargo build --release --locked)
}

# Makes the folder $scratch, which is removed when the script ends.
make_scratch() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
}

license() {
    sed -n 's/^license = "\(.*\)"/\1/p' "$root/Cargo.toml"
}

# Copies the release build and its manual into a folder laid out like /usr.
lay_out() {
    umask 022
    install -D -t "$1/bin" "$release/insitu" "$release/insitu-llc"
    install -D -m 644 -t "$1/lib/insitu" "$release/libinsitu.so"
    install -D -m 644 -t "$1/include" "$root/include/insitu.h"
    install -D -m 644 -t "$1/lib/insitu/include" "$root/include/insitu.h"
    install -D -m 644 -t "$1/share/doc/insitu" "$root/README.md"
    install -D -m 644 -t "$1/share/doc/insitu/docs" "$root"/docs/*.*
    install -D -m 644 -t "$1/share/doc/insitu/examples" "$root"/examples/{Makefile,*.*}
    install -D -m 644 -t "$1/share/doc/insitu/examples/firmware" "$root"/examples/firmware/*
    "$release/insitu" manual "$1/share"
    "$release/insitu-llc" --manual "$1/share"
}
