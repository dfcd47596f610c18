"""Functions that measure an image and give a small record."""
