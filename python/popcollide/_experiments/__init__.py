"""Sweeps: their trials, where those run, and the table that they fill."""
