"""Elevations and hill heights from rasters and from text tiles. All terrain here is made up."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod, Transformer

from gridemis.dispersion.site import terrain
from gridemis.dispersion.site.tiles import open_tiles
from gridemis.dispersion.spec import TerrainSpec
from support import SHARED, X0, Y0, needs_real_files, refused


def surveyed(project, file, x, y, points_crs=3826, **keys):
    """The elevations, the hill heights and all else, at metres from the grid's corner."""
    origin = (X0, Y0) if points_crs == 3826 else (0, 0)
    to_lonlat = Transformer.from_crs(points_crs, 4326, always_xy=True).transform
    lon, lat = np.array(to_lonlat(np.add(x, origin[0]).tolist(), np.add(y, origin[1]).tolist()))
    spec = TerrainSpec.model_validate({"file": file, **keys}, context={"base": project.folder})
    with open_tiles(spec) as tiles:
        found = terrain.elevations_at(tiles, lon, lat)
        hill_m = terrain.hill_heights_at(tiles, lon, lat, np.nan_to_num(found.elevation_m))
    return found.elevation_m, hill_m, found


def test_an_elevation_is_bilinear_in_the_centres_of_four_pixels(project):
    project.raster("dem.tif", [[10.0, 30.0], [20.0, 80.0]])
    elevation_m, _, _ = surveyed(project, "dem.tif", [500, 750, 100], [1500, 1000, 1900])
    assert elevation_m == pytest.approx([10, 0.75 * 15 + 0.25 * 55, 10], abs=1e-4)


def test_the_hill_is_the_highest_node_that_rises_at_one_in_ten(project):
    project.raster("dem.tif", [[0, 150, 201, 299, 390]])
    _, hill_m, _ = surveyed(project, "dem.tif", [500, 1500, 4500], [1500] * 3)
    assert hill_m == pytest.approx([201, 150, 390], abs=1e-4)


@pytest.mark.parametrize("crs, size", [("EPSG:3826", 30), ("EPSG:4326", 0.0003)])
def test_the_search_for_hills_equals_trying_every_node(project, monkeypatch, crs, size):
    monkeypatch.setattr(terrain, "_BAND_PIXELS", 2000)
    rng = np.random.default_rng(1)
    nodes_m = np.abs(rng.normal(size=(67, 93)).cumsum(axis=0).cumsum(axis=1)).astype("float32")
    west, north = (X0, Y0) if crs == "EPSG:3826" else (121, 24)
    project.raster("dem.tif", nodes_m, west, north, size, crs)
    to_lonlat = Transformer.from_crs(crs, 4326, always_xy=True).transform
    column, row = np.meshgrid(np.arange(93) + 0.5, np.arange(67) + 0.5)
    node_lon, node_lat = to_lonlat(west + column * size, north - row * size)
    lon, lat = to_lonlat(
        west + rng.uniform(0, 93, 20) * size, north - rng.uniform(0, 67, 20) * size
    )
    elevation_m, hill_m, _ = surveyed(project, "dem.tif", lon, lat, points_crs=4326)
    for n in range(20):
        here = np.broadcast_arrays(lon[n], lat[n], node_lon, node_lat)
        distance_m = Geod(ellps="WGS84").inv(*here)[2]
        is_steep = nodes_m - elevation_m[n] >= 0.1 * distance_m
        assert hill_m[n] == pytest.approx(nodes_m.max(where=is_steep, initial=elevation_m[n]))
    assert (hill_m > elevation_m).sum() > 10


@needs_real_files
def test_elevations_and_hills_are_those_of_aermap(project):
    folder = SHARED.parent / "dispersion" / "aermod" / "aermap"
    theirs = pd.read_csv(folder / "results.csv").query("kind == 'receptor'")
    x = theirs["x"] + 749_000
    y = theirs["y"] + 4_052_000
    elevation_m, hill_m, _ = surveyed(project, str(folder / "terrain.tif"), x, y, points_crs=32616)
    assert elevation_m == pytest.approx(theirs["elevation"].to_numpy(), abs=0.006)
    assert hill_m == pytest.approx(theirs["hill"].to_numpy(), abs=0.006)


def test_zipped_tiles_join_without_a_seam_and_lend_each_other_hills(project):
    project.raster("west.tif", [[10.0, 20.0]])
    project.raster("east.tif", [[60.0, 900.0]], west=X0 + 2000)
    with zipfile.ZipFile(project.folder / "dem.zip", "w") as archive:
        for name in ("west.tif", "east.tif"):
            archive.write(project.folder / name, name)
    elevation_m, hill_m, _ = surveyed(project, "dem.zip!*.tif", [1750, 4500], [1500, 1500])
    assert (elevation_m[0], hill_m[0]) == pytest.approx((30, 900), abs=1e-4)
    assert np.isnan(elevation_m[1])


def test_a_later_tile_fills_the_gaps_of_an_earlier_one(project):
    project.raster("fine.tif", [[10.0, -1.0]], nodata=-1)
    project.raster("coarse.tif", [[50.0, 70.0]])
    elevation_m, _, found = surveyed(project, ["fine.tif", "coarse.tif"], [500, 1500], [1500] * 2)
    assert elevation_m == pytest.approx([10, 70], abs=1e-4) and not found.lacks_data.any()


@pytest.mark.parametrize("code, nodata", [(-9999, -9999), (-32768, None), (np.nan, None), (7, 7)])
def test_no_data_is_the_sea(project, code, nodata):
    project.raster("dem.tif", np.array([[code, 40]], "float32"), nodata=nodata)
    elevation_m, _, found = surveyed(project, "dem.tif", [500, 1000, 1500], [1500] * 3)
    assert elevation_m == pytest.approx([0, 20, 40], abs=1e-4)
    assert found.lacks_data.tolist() == [True, True, False]


def test_a_stated_unit_and_scale_are_used_and_the_configs_unit_wins(project):
    def elevation_m(**keys):
        return surveyed(project, "dem.tif", [500], [1500], **keys)[0][0]

    project.raster("dem.tif", np.array([[2000, 2000]], "int16"))
    with rasterio.open(project.folder / "dem.tif", "r+") as raster:
        raster.units = ["ft"]
        raster.scales = [0.5]
    assert (elevation_m(), elevation_m(units="m")) == pytest.approx((304.8, 1000))
    with rasterio.open(project.folder / "dem.tif", "r+") as raster:
        raster.units = ["degree"]
    with refused("dem.tif", "degree, is no length"):
        elevation_m()


def test_the_unit_of_a_vertical_crs_is_used(project):
    project.raster("dem.tif", [[3937.0, 3937.0]], crs="EPSG:3826+6360")
    assert surveyed(project, "dem.tif", [500], [1500])[0] == pytest.approx(1200)


def test_an_undeclared_code_above_all_land_is_refused(project):
    project.raster("dem.tif", np.array([[10, 32767]], "int16"))
    with refused("dem.tif", "32,767 m", "no data"):
        surveyed(project, "dem.tif", [500], [1500])


NODES = [(0, 0, 10, 10), (100, 0, 20, 700), (0, 100, 30, 500), (100, 100, 60, 800)]


@pytest.mark.parametrize(
    "header, line, scale",
    [
        ("", "  {x}  {y}  {z}  {hill}", 1),
        ("x yy terrain hill\r\n", "{x}\t{y}\t{z}\t{hill}\r", 1),
        ("# Made up\nY,X,hill (ft),terrain (ft)\n", "{y},{x},{hill},{z}", 0.3048),
        ("# y x terrain(ft) hill(ft)\n", "{y} {x} {z} {hill}", 0.3048),
        ("sep=;\nX;Y;高程（FT）;hill（FT）\n0;0;NaN;NaN\n", "{x};{y};{z};{hill}", 0.3048),
    ],
)
def test_a_text_tile_gives_the_hill_of_its_nearest_node(project, header, line, scale):
    lines = [line.format(x=X0 + x, y=Y0 + y, z=z, hill=hill) for x, y, z, hill in NODES]
    project.write("tile.txt", header + "\n".join(lines) + "\n")
    elevation_m, _, found = surveyed(project, "tile.txt", [100, 75, 25], [100, 0, 0])
    assert elevation_m / scale == pytest.approx([60, 17.5, 12.5], abs=1e-3)
    # The first node has no hill, so the point beside it has its own ground as that.
    assert found.hill_m / scale == pytest.approx([800, 700, 12.5], abs=1e-3)


def test_a_text_tile_without_hills_has_them_worked_out(project):
    project.write("tile.xyz", "".join(f"{X0 + x} {Y0 + y} {z}\n" for x, y, z, _ in NODES))
    _, hill_m, found = surveyed(project, "tile.xyz", [0], [0])
    assert hill_m == pytest.approx(60) and np.isnan(found.hill_m)


@pytest.mark.parametrize(
    "text, words",
    [
        ("0 0 1 1\n9 0 1 1\n0 9 1 1\n9 9 1", ["row 4", "not 4 numbers"]),
        ("0 0 1 1\n9 0 x 1\n0 9 1 1\n", ["row 2", "not 4 numbers"]),
        ("0 0 1 1\n9 0 1 1\n0 9 1 1\n0 0 5 5\n", ["row 1", "another height"]),
        ("0 0 1 1\n10 0 1 1\n25 9 1 1\n", ["not evenly spaced"]),
        ("0 0 1 1\n1e-320 0 1 1\n25 9 1 1\n", ["not evenly spaced"]),
        ("-1e308 0 1 1\n1e308 9 1 1\n", ["impossible x or y"]),
        ("0 0 1 1\n9 0 1 1\n", ["one row or column"]),
        ("0 0 10,5\n9 0 12,1\n0 9 11,0\n", ["hills lie below", "with a point"]),
        ("x y slope\n0 0 1\n", ["header", "not understood"]),
        ("", ["no nodes"]),
    ],
)
def test_a_faulty_text_tile_is_refused(project, text, words):
    with refused("tile.txt", *words):
        surveyed(project, project.write("tile.txt", text), [0], [0])


def test_a_bare_zip_stands_for_its_raster_or_for_all_its_text_tiles(project):
    with zipfile.ZipFile(project.folder / "dem.zip", "w") as archive:
        archive.write(project.folder / project.raster("dem.tif", [[7.0, 7.0]]), "dem.tif")
        archive.writestr("readme.txt", "Made up.")
    assert surveyed(project, "dem.zip", [500], [1500])[0] == pytest.approx(7)
    with zipfile.ZipFile(project.folder / "tiles.zip", "w") as archive:
        for west in (X0, X0 + 200):
            lines = [f"{west + x} {Y0 + y} {z} {hill}\n" for x, y, z, hill in NODES]
            archive.writestr(f"地形/{west}.txt", "".join(lines))
    assert surveyed(project, "tiles.zip", [150], [0])[0] == pytest.approx(15, abs=1e-3)


def test_a_mistyped_coordinate_in_a_text_tile_is_refused_before_it_fills_the_memory(project):
    lines = [f"{X0 + x} {Y0 + y} {z}\n" for x, y, z, _ in [*NODES, (0, 900_000_000, 5, 5)]]
    with refused("tile.txt", "nearly empty", "mistyped"):
        surveyed(project, project.write("tile.txt", "".join(lines)), [0], [0], crs=3826)
