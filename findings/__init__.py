"""The experiments behind `docs/findings.md` and `docs/leap.md`: see `scripts/findings`."""
