"""The form for an operation's parameters, derived from its declaration."""

from napari_enhance._widgets.form.form import ParameterForm

__all__ = ["ParameterForm"]
