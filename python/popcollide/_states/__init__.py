"""The named states of `Transitions`: their numbers, their outcomes, their words and their files."""
