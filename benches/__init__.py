"""The benchmarks behind `docs/background/performance.md`. Run them with `scripts/bench`."""
