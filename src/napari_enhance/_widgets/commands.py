"""The widget class of each operation, under the operation's name, as the manifest asks for it."""

from __future__ import annotations

from functools import cache

from napari_enhance._engine.catalogue import all_operations
from napari_enhance._widgets.operation import OperationWidget


@cache
def __getattr__(name: str) -> type[OperationWidget]:
    for operation in all_operations():
        if operation.name == name:
            return OperationWidget.of(operation)
    raise AttributeError(name)
