"""A user's dataclass as an agent: its variables, and the objects that a rule is called with."""
