"""The experiments behind `docs/findings.md` and `docs/leap.md`. Run them with `scripts/findings`."""
