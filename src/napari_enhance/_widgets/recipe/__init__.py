"""The Recipe panel."""

from .panel import RecipePanel

__all__ = ["RecipePanel"]
