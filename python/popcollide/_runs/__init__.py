"""Single runs: the simulation, where it starts and stops, and what it records."""
