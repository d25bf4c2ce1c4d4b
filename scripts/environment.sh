# Sourced by the other scripts: builds the package into .venv, and activates it.
# GROUPS_WANTED names the dependency groups of pyproject.toml to install as well.
unset CDPATH
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
. "$root/scripts/tools.sh"
(
    cd "$root"
    require_rust
    if ! venv_works .venv; then
        [ ! -d .venv/conda-meta ] || fail ".venv is a conda environment; move it out of the way."
        find_python
        echo "Setting up .venv. The first build takes a few minutes."
        "$python" -m venv --clear .venv >/dev/null ||
            fail "$python cannot make a virtual environment; on Debian or Ubuntu, install python3-venv."
    fi
    . .venv/bin/activate
    # maturin refuses to choose between conda's environment and ours.
    unset CONDA_PREFIX
    python -m pip install --quiet 'pip>=25.1' 'maturin>=1.9.4,<2'
    for group in ${GROUPS_WANTED:-}; do
        python -m pip install --quiet --group "$group"
    done
    PIP_QUIET=1 maturin develop --release --locked --extras plot,excel
) </dev/null >&2
. "$root/.venv/bin/activate"
