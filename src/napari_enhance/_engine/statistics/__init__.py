"""Statistics that merge across tiles, for operations that measure first and for measurements."""
