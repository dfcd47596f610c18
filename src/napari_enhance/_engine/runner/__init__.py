"""Axes, range, ROI, rounding, tiles and threads, so that no operation handles them itself."""
