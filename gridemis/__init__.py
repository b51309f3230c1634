"""From county tables of fires and straw burning to exact emission grids.

The names in ``__all__`` are the whole public interface; every module is private. To read the
code, start at `pipeline/api.py`, which calls the stages in order.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridemis.errors import InputError

if TYPE_CHECKING:
    from gridemis.pipeline.api import assess, disperse, estimate, load, run, to_grid, write
    from gridemis.pipeline.results import Result
    from gridemis.spatial.geodataframes import allocate, coverage
    from gridemis.spatial.grids.grid import Grid

__version__ = "0.2.0"
__all__ = [
    "Grid",
    "InputError",
    "Result",
    "allocate",
    "assess",
    "coverage",
    "disperse",
    "estimate",
    "load",
    "run",
    "to_grid",
    "write",
]

# Each is imported on first use, so that `gridemis --help` does not wait for the GIS libraries.
_MODULES = {
    "load": "pipeline.api",
    "estimate": "pipeline.api",
    "to_grid": "pipeline.api",
    "disperse": "pipeline.api",
    "assess": "pipeline.api",
    "write": "pipeline.api",
    "run": "pipeline.api",
    "Result": "pipeline.results",
    "Grid": "spatial.grids.grid",
    "allocate": "spatial.geodataframes",
    "coverage": "spatial.geodataframes",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'gridemis' has no attribute {name!r}")
    return getattr(import_module(f"gridemis.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
