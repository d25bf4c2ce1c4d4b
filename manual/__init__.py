"""What builds the manual in `docs/`: see `scripts/docs`."""
