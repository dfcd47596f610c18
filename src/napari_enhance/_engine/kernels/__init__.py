"""Fast routines on plain arrays."""
