"""Users' functions: what they read, a snapshot of that, and a digest of it."""
