"""The errors that users see."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class EnhanceError(ValueError):
    """Bad input. The message names the cause and what would work."""


class ArgumentError(EnhanceError, TypeError):
    """A parameter is unknown or missing."""


class RangeError(EnhanceError):
    """Integer data lies outside the stated bit depth or value range."""


class Cancelled(Exception):
    """The user stopped the work."""


def nearest_name(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest of `known`, or else lists them."""
    names = list(known)
    close = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names)}."
