"""Speed and memory of the public functions. Run `python -m benchmarks --help`."""
