"""The one package that knows dask. It is imported only when an array is lazy."""

from napari_enhance._engine.runner.lazy.evaluation import evaluate, fetch
from napari_enhance._engine.runner.lazy.graph import as_dask, scan
from napari_enhance._engine.runner.lazy.stores import from_store, unmasked_chunks

__all__ = ["as_dask", "evaluate", "fetch", "from_store", "scan", "unmasked_chunks"]
