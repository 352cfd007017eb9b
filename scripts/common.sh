# shellcheck shell=bash
# What the scripts share. Sourcing it moves to the top of the tree.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

# Debian's interpreter, which sees Debian's python3-* packages whatever else is on the PATH.
export PYTHON=/usr/bin/python3

# need_packages NAME...: installs those of the Debian packages that are missing.
need_packages() {
    local package missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian: make sure that you have the equivalents of: $*" >&2
        return
    fi
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    echo "Installing ${missing[*]}" >&2
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
}
