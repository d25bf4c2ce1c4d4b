"""Users' own protocols: rules on variables, and transitions between named states."""
