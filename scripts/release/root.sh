# Sourced by the checks that need a clean Debian. Both need root. MIRROR is passed to debootstrap.

# Makes $root, with a clone of the last commit in /src, and removes it at the end.
make_root() {
    . scripts/packages.sh
    install_packages debootstrap git
    root=$(mktemp -d -p "${TMPDIR:-/var/tmp}")
    trap 'rm -rf --one-file-system "$root"' EXIT
    chmod 755 "$root"
    mkdir -p build/debootstrap
    debootstrap --variant=minbase --cache-dir "$PWD/build/debootstrap" "${SUITE:-bookworm}" "$root" ${MIRROR:-} >/dev/null
    git clone -q "file://$PWD" "$root/src"
}

# Runs the script on the standard input there, with none of this environment but its proxy.
in_root() {
    cat >"$root/script"
    unshare --mount --pid --fork --mount-proc="$root/proc" chroot "$root" \
        env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root DEBIAN_FRONTEND=noninteractive \
        ${http_proxy:+http_proxy="$http_proxy"} bash -euo pipefail /script </dev/null
}
