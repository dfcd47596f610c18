"""The `napari-enhance` command."""

from napari_enhance._cli.app import main

__all__ = ["main"]
