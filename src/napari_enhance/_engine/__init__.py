"""The NumPy engine: declarations, operations, measurements and the runner."""
