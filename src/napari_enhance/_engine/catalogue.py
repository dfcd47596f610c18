"""Every operation, in menu order."""

from __future__ import annotations

from napari_enhance._engine import operations  # noqa: F401  (importing them declares them)
from napari_enhance._engine.declaration import MEASUREMENTS, OPERATIONS, Family, Operation
from napari_enhance._model.errors import EnhanceError, nearest_name


def all_operations() -> list[Operation]:
    """By family, and within one as declared."""
    return sorted(OPERATIONS.values(), key=lambda found: list(Family).index(found.family))


def find_operation(name: str) -> Operation:
    if name in MEASUREMENTS:
        raise EnhanceError(f"{name} gives numbers, and no image. In Python it is ne.{name}(image).")
    if name not in OPERATIONS:
        raise EnhanceError(f"There is no operation {name!r}. {nearest_name(name, OPERATIONS)}")
    return OPERATIONS[name]
