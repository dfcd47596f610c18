"""Simulated images: smooth structure under camera noise."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
PLANE = (2048, 2048)


@lru_cache(maxsize=4)
def noisy(shape: tuple[int, ...] = PLANE, dtype: str = "uint16", seed: int = 0) -> Array:
    """12-bit levels (8-bit in uint8) that reach both ends of their range."""
    rng = np.random.default_rng(seed)
    top = 255 if dtype == "uint8" else 4095
    y, x = (np.arange(n, dtype=np.float32) for n in shape[-2:])
    scene = 0.45 + 0.25 * np.outer(np.sin(y / 97 + seed), np.cos(x / 61))
    image = np.empty(shape, dtype)
    for plane in image.reshape(-1, *shape[-2:]):
        levels = top * (scene + 0.08 * rng.standard_normal(scene.shape, np.float32))
        plane[...] = levels.clip(0, top)
    image.flat[:2] = 0, top
    return image
