"""The form for an operation's parameters, derived from its declaration."""

from .form import ParameterForm

__all__ = ["ParameterForm"]
