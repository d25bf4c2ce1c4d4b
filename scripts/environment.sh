# Sourced by the other scripts: builds the package into .venv, and activates it.
# GROUPS_WANTED names the dependency groups of pyproject.toml to install as well.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
(
    cd "$root"
    [ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
    . .venv/bin/activate
    python -m pip install --quiet 'pip>=25.1' 'maturin>=1.9.4,<2'
    for group in ${GROUPS_WANTED:-}; do
        python -m pip install --quiet --group "$group"
    done
    PIP_QUIET=1 maturin develop --release --locked --extras plot
) >&2
. "$root/.venv/bin/activate"
