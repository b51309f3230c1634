"""What makes the command start and end quickly.

Each measure changes the whole process, so a program that imports gridemis gets none of them.
"""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Python looks for cycles after every 700 new objects, which is a tenth of the time of an import.
_OBJECTS_BETWEEN_COLLECTIONS = 5_000
# xarray imports each of these that is installed, only to learn that our arrays are not theirs.
_OTHER_KINDS_OF_ARRAY = ("dask.array", "pint", "sparse", "cupy")


def tune_process() -> None:
    """Set up a new process, before numpy is imported."""
    # Our own threads use the cores. Those of BLAS would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


@contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector off the modules that the block imports, since they never die."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def start_xarray() -> None:
    """Import xarray, and let it conclude that numpy's arrays are the only kind.

    It looks for the others once, when it makes its first Dataset. While a module's entry in
    ``sys.modules`` is None, Python treats the module as not installed.
    """
    # Once xarray is imported, it knows whether Dask itself is installed.
    names = _OTHER_KINDS_OF_ARRAY + (() if "xarray" in sys.modules else ("dask",))
    hidden = [name for name in names if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        with importing():
            import xarray as xr

            xr.Dataset(coords={"x": [0.0]})["x"].to_numpy()
    finally:
        for name in hidden:
            del sys.modules[name]
