"""The project that `gridemis init` writes needs few libraries, and compiles nothing."""

import json
import subprocess
import sys

import pytest

from gridemis.cli.starter import write_starter
from support import ROOT

COMMAND = """
import atexit, json, sys
# A plain install has no Dask. Where there is one, xarray imports it, and with it much of SciPy.
sys.modules["dask"] = None
from gridemis.cli import main
atexit.register(lambda: print(json.dumps(list(sys.modules))))
main()
"""
NEVER = """
    numba geopandas pyogrio f90nml scipy.linalg scipy.ndimage scipy.spatial scipy.special
    gridemis.pipeline.dispersion gridemis.pipeline.risk gridemis.pipeline.model_files
""".split()
FOR_WRITING = ["xarray", "pint", "netCDF4", "matplotlib", "jinja2", "xlsxwriter", "gridemis.report"]


@pytest.mark.parametrize(("command", "needless"), [("check", NEVER + FOR_WRITING), ("run", NEVER)])
def test_the_starter_imports_no_library_that_it_does_not_need(
    tmp_path, monkeypatch, command, needless
):
    # Weights that another test left in the cache would spare the run its raster.
    monkeypatch.setenv("GRIDEMIS_CACHE", str(tmp_path / "cache"))
    write_starter(tmp_path)
    arguments = [sys.executable, "-c", COMMAND, command, tmp_path / "config.yaml"]
    printed = subprocess.check_output(arguments, cwd=ROOT)
    modules = json.loads(printed.splitlines()[-1])
    assert "rasterio" in modules
    assert [name for name in needless if name in modules] == []
