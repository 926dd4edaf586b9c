"""Measurements of accuracy, speed and memory. Run one from the root with `python -m benchmarks.NAME`."""
