# Sourced by environment.sh: finds Rust and Python, or says in one line what is missing.
# The least versions are read from Cargo.toml and pyproject.toml.
least_rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
least_python=$(sed -n 's/^requires-python = ">=\(.*\)"/\1/p' "$root/pyproject.toml")

fail() {
    echo "popcollide: $1" >&2
    exit 1
}

# Whether the version $1 is at least $2, by their first two numbers.
at_least() {
    local major minor rest
    IFS=. read -r major minor rest <<<"$1.0"
    ((major > ${2%.*} || (major == ${2%.*} && minor >= ${2#*.})))
}

python_version() {
    "$1" -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null
}

require_rust() {
    local version
    command -v cargo >/dev/null && version=$(rustc --version 2>/dev/null) ||
        fail "Rust $least_rust or newer is needed, and none was found; install it from https://rustup.rs."
    version=${version#rustc }
    at_least "$version" "$least_rust" ||
        fail "Rust $least_rust or newer is needed, and this is ${version%% *}; run: rustup update"
}

# Sets $python to $PYTHON if that is given, and otherwise to the first one that is new enough.
find_python() {
    local found="none was found" version candidates=(python3 python python3.{15,14,13,12,11,10})
    [ -z "${PYTHON:-}" ] || candidates=("$PYTHON")
    # The environment that is being replaced may be the active one.
    PATH=${PATH//"$root/.venv/bin:"/}
    for python in "${candidates[@]}"; do
        version=$(python_version "$python") || continue
        at_least "$version" "$least_python" && return
        found="$python is $version"
    done
    fail "Python $least_python or newer is needed, and $found; install one, or set PYTHON to its path."
}

# A half-made environment lacks pip or its activation, and a moved one activates its old place.
venv_works() {
    at_least "$(python_version "$1/bin/python" || echo 0)" "$least_python" &&
        "$1/bin/python" -m pip --version >/dev/null 2>&1 &&
        (. "$1/bin/activate" && [ "$VIRTUAL_ENV" -ef "$1" ]) 2>/dev/null
}
