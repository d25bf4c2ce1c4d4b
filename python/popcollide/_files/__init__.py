"""Checkpoints, stores and files of ranks."""
