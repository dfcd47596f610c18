"""Plots in napari's colours."""
