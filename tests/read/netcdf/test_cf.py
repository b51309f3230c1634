import netCDF4
import numpy as np
import pytest

from gridemis.read.netcdf import cf
from gridemis.read.netcdf.cf_level import ground_level
from support import refused


@pytest.fixture
def levels(tmp_path):
    with netCDF4.Dataset(tmp_path / "c.nc", "w") as dataset:
        dataset.createDimension("lev", 2)
        yield dataset.createVariable("lev", "f8", ["lev"])


@pytest.mark.parametrize("attribute", ["scale_factor", "add_offset"])
@pytest.mark.parametrize("number", [np.nan, 1e308])
def test_packing_that_gives_no_number_is_refused(levels, attribute, number):
    levels[:] = [1, 2]
    levels.setncattr(attribute, number)
    with refused("c.nc", attribute):
        cf.read_values(levels, ..., "c.nc")


def test_levels_with_a_missing_coordinate_do_not_say_where_the_ground_is(levels):
    levels[1] = 850
    levels.units = "hPa"
    assert not ground_level(levels.get_dims()[0], None, "c.nc").is_certain
