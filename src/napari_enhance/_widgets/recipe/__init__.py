"""The Recipe panel."""

from napari_enhance._widgets.recipe.panel import RecipePanel

__all__ = ["RecipePanel"]
