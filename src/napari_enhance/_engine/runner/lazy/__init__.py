"""The one package that knows dask. It is imported only when an array is lazy."""

from .evaluation import evaluate, fetch
from .graph import as_dask, scan
from .stores import from_store, unmasked_chunks

__all__ = ["as_dask", "evaluate", "fetch", "from_store", "scan", "unmasked_chunks"]
