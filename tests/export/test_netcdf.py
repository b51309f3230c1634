import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from gridemis import Grid
from gridemis.export import netcdf
from gridemis.export.netcdf import read_netcdf, write_netcdf
from gridemis.spatial.grids.cf_dataset import ON_GRID, empty_dataset


@pytest.fixture
def dataset():
    values = np.random.default_rng(0).lognormal(0, 30, (2, 7, 5))
    values[0, :4] = 0
    values[1, 6, 4] = np.nan
    dates = pd.to_datetime(["2021-03-05", "2021-11-30"])
    dataset = empty_dataset(Grid(3826, (250_000, 2_650_000), 1000, 5, 7))
    dataset = dataset.assign_coords(source=["稻草", "b"], time=dates).assign_attrs(title="臺灣")
    dataset["戴奧辛"] = (("source", "y", "x"), values, ON_GRID)
    dataset["CO"] = (("y", "x"), np.asfortranarray(values[1]), ON_GRID)
    dataset["daily"] = (("time", "y", "x"), np.minimum(values, 9).astype("f4")[:, ::-1])
    dataset["none"] = (("parameter", "x"), np.zeros((0, 5)))
    return dataset


@pytest.mark.parametrize("chunk_cells", [35, 15, 1])
def test_every_bit_comes_back_however_a_map_is_cut(dataset, tmp_path, monkeypatch, chunk_cells):
    monkeypatch.setattr(netcdf, "_CHUNK_CELLS", chunk_cells)
    write_netcdf(dataset, tmp_path / "a.nc")
    xr.testing.assert_identical(read_netcdf(tmp_path / "a.nc"), dataset)
    # On Windows, GDAL's netCDF driver cannot open a path that has Chinese in it.
    monkeypatch.chdir(tmp_path)
    with rasterio.open("netcdf:a.nc:CO") as raster:
        np.testing.assert_array_equal(raster.read(1)[0, :4], dataset["CO"][-1, :4])
        assert raster.bounds.left == 250_000


def test_a_full_disk_is_told_in_the_systems_own_words(dataset, tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    write_header = netcdf._write_all_but_fields

    def write_header_and_fill_the_disk(dataset, path):
        write_header(dataset, path)
        resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size, usual[1]))

    monkeypatch.setattr(netcdf, "_write_all_but_fields", write_header_and_fill_the_disk)
    with pytest.raises(OSError, match=r"File too large: .*a\.nc"):
        try:
            write_netcdf(dataset, tmp_path / "a.nc")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_the_header_is_the_one_that_xarray_writes(dataset, tmp_path):
    write_netcdf(dataset, tmp_path / "ours.nc")
    unfilled = {name: {"_FillValue": None} for name in dataset.variables}
    dataset.to_netcdf(tmp_path / "theirs.nc", encoding=unfilled)
    ours, theirs = (
        xr.load_dataset(tmp_path / f"{name}.nc", decode_cf=False) for name in ("ours", "theirs")
    )
    xr.testing.assert_identical(ours, theirs)
    assert ours.dtypes == theirs.dtypes


def test_a_field_needs_no_filter_but_deflate_and_its_zeros_are_not_masked(dataset, tmp_path):
    write_netcdf(dataset, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        field = file["戴奧辛"]
        assert {name for name, is_on in field.filters().items() if is_on} == {"zlib", "complevel"}
        assert not np.ma.is_masked(field[...])
