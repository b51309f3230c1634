"""The quick road for small polygons, and the bounds of its shortcuts."""

import time
import warnings

import numpy as np
import pyarrow as pa
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyproj import CRS, Geod, Transformer

from gridemis import Grid
from gridemis.read.geometry import reproject
from gridemis.read.gis import vector
from gridemis.read.gis.wkb import outlines_in
from gridemis.runtime import jit, parallel
from gridemis.spatial.grids import geodesy, polynomial_fit
from gridemis.spatial.surrogates.kinds import RegionShapes, open_surrogate
from gridemis.spatial.surrogates.spec import SurrogateSpec
from support import GRID, X0, Y0, Project, box, quiet_journal, refused


@pytest.fixture(params=["few", "many"])
def both_paths(request, monkeypatch):
    """Run a test as a small job, and again as a large one, which takes the fast path."""
    if request.param == "many":
        monkeypatch.setattr(jit, "PLAIN_STEPS", -1)


def amounts(project, zones, grid, **keys):
    spec = SurrogateSpec.model_validate(keys, context={"base": project.folder})
    return open_surrogate(spec, None).amounts(RegionShapes(np.array(zones)), grid)[0].toarray()


def star(rng, x, y, radius):
    turns = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 12)))
    corners = x + 1j * y + radius * rng.uniform(0.2, 1, len(turns)) * np.exp(1j * turns)
    return shapely.Polygon(np.c_[corners.real, corners.imag]).buffer(0)


def awkward(rng, count):
    """Concave, holed, in parts, clockwise, large, and with edges on the borders of cells."""
    for x, y in rng.uniform((-100, -100), (700, 500), (count, 2)) + np.array([X0, Y0]):
        shape = star(rng, x, y, 70)
        west, south = np.round([x, y], -2)
        holed = shape - shape.centroid.buffer(8, 2)
        yield [
            shape,
            shapely.reverse(shape),
            # The hole can swallow a tiny shape, which would leave no area to compare.
            shape if holed.is_empty else holed,
            shape | star(rng, x + 60, y + 60, 20),
            star(rng, x, y, 400),
            shapely.box(west, south, west + 100, south + 50),
        ][rng.integers(6)]


@settings(max_examples=12)
@example(804, "total", 3826)
@example(804, "weight", 3826)
@given(st.integers(0, 2**32), st.sampled_from(["weight", "total"]), st.sampled_from([3826, 4326]))
def test_buildings_in_zones_and_cells_agree_with_geos(tmp_path_factory, seed, key, crs):
    rng = np.random.default_rng(seed)
    grid = Grid(**GRID | {"cell": 100, "columns": 5, "rows": 3})
    shapes = np.array(list(awkward(rng, 90)))
    numbers = rng.uniform(1, 9, 90)
    holed = star(rng, X0 + 200, Y0 + 200, 500) - box(0.2, 0.1, 0.25, 0.2)
    zones = [holed, box(-0.3, -0.3, 0.6, 0.3) - holed, box(0.3, 0.1, 0.5, 0.3)]
    with quiet_journal() as notes, pytest.MonkeyPatch.context() as patch:
        patch.setattr(vector, "_BLOCK_FEATURES", 40)
        patch.setattr(jit, "PLAIN_STEPS", -1)
        project = Project(tmp_path_factory.mktemp("small"), notes)
        # Edges are straight in the file's CRS, so long ones need corners to be the same in both.
        project.layer("b.gpkg", shapely.segmentize(shapes, 20), to_crs=crs, n=numbers)
        measured = amounts(project, zones, grid, file="b.gpkg", **{key: "n"})
    cells = [box(x / 10, y / 10, x / 10 + 0.1, y / 10 + 0.1) for y in range(3) for x in range(5)]
    # On the central meridian, the plane is 0.9999 of the ground each way.
    density = numbers / (0.9999**2 if key == "weight" else shapely.area(shapes))
    for zone, by_cell in zip(zones, measured, strict=True):
        parts = [*shapely.intersection(zone, cells), zone - box(0, 0, 0.5, 0.3)]
        true = [shapely.area(shapely.intersection(shapes, part)) @ density for part in parts]
        np.testing.assert_allclose(
            by_cell, true, atol=(2e-8 if crs == 3826 else 1e-6) * measured.max()
        )


@pytest.mark.usefixtures("both_paths")
def test_a_sliver_alone_draws_nothing_into_a_zone_and_beside_a_building_it_counts(project):
    zones = [box(0, 0, 2, 2), box(2, 0, 4, 2)]
    over = box(1.9, 0.5, 2.0002, 0.6)
    measured = amounts(project, zones, Grid(**GRID), file=project.layer("a.gpkg", [over]))
    assert measured.sum(axis=1) * 0.9999**2 == pytest.approx([10_000, 0])
    project.layer("b.gpkg", [over, box(3, 1, 3.01, 1.01)])
    measured = amounts(project, zones, Grid(**GRID), file="b.gpkg")
    assert measured[1, [2, 7]] * 0.9999**2 == pytest.approx([20, 100])


@pytest.mark.usefixtures("both_paths")
def test_the_largest_small_feature_at_sixty_north_is_split_to_within_the_stated_bound(project):
    grid = Grid(4326, (10, 59), 1, 1, 2)
    half = 0.0011
    shape = shapely.box(10.5, 60 - half, 10.5001, 60 + half)
    halves = []
    for zone in (shapely.box(10, 59, 11, 60), shapely.box(10, 60, 11, 61)):
        halves.append(abs(Geod(ellps="WGS84").geometry_area_perimeter(shape & zone)[0]))
    project.layer("a.gpkg", [shape], crs=4326)
    measured = amounts(project, [shapely.box(10, 59, 11, 61)], grid, file="a.gpkg")[0, :2]
    assert measured == pytest.approx(halves, rel=4e-5 * np.tan(np.radians(60)))
    assert measured.sum() == pytest.approx(sum(halves), rel=1e-6)


@pytest.mark.usefixtures("both_paths")
def test_buildings_on_both_sides_of_the_date_line_reach_a_grid_across_it(project):
    shapes = [shapely.box(x, 0, x + 0.001, 0.001) for x in (179.5, -179.5)]
    project.layer("a.gpkg", shapes, crs=4326, n=[1, 2])
    zone = shapely.box(179, -1, 181, 1)
    grid = Grid(4326, (179, -1), (1, 2), 2, 1)
    assert amounts(project, [zone], grid, file="a.gpkg", total="n")[0] == pytest.approx([1, 2, 0])


@pytest.mark.usefixtures("both_paths")
def test_a_fault_in_a_later_block_names_its_feature(project, monkeypatch):
    monkeypatch.setattr(vector, "_BLOCK_FEATURES", 2)
    project.layer("a.gpkg", [box(1, 1, 1.01, 1.01)] * 7, n=[1, 1, 1, 1, 1, -2, 1])
    with refused("a.gpkg, feature 6", "negative"):
        amounts(project, [box(0, 0, 4, 2)], Grid(**GRID), file="a.gpkg", weight="n")


@pytest.mark.parametrize("flavor", ["iso", "extended"])
def test_wkb_is_read_as_geos_reads_it_or_left_to_geos(flavor):
    rng = np.random.default_rng(0)
    shapes = np.array([*awkward(rng, 40), shapely.Point(1, 2), shapely.Polygon(), None])
    shapes[:10] = shapely.force_3d(shapes[:10], 5)
    wkb = list(shapely.to_wkb(shapes, flavor=flavor))
    outlines, raised = outlines_in(pa.array([b"", *wkb], pa.binary())[1:])
    taken = np.diff(outlines.features) > 0
    assert taken.tolist() == [True] * 40 + [False] * 3 and raised[:40].sum() == 10
    assert shapely.equals(outlines.part(taken).shapes(), shapes[:40]).all()
    cut = [own[:end] for own in wkb[8:14] for end in range(len(own))]
    swapped = shapely.to_wkb(shapes[20], byte_order=0)
    assert not len(outlines_in(pa.array([*cut, swapped], pa.binary()))[0].xy)
    for _ in range(300):
        damaged = bytearray(wkb[rng.integers(40)])
        damaged[rng.integers(22)] = rng.integers(256)
        outlines, _ = outlines_in(pa.array([bytes(damaged)], pa.binary()))
        if len(outlines.xy):
            true = shapely.get_coordinates(shapely.from_wkb(bytes(damaged)))
            np.testing.assert_array_equal(outlines.xy, true)


@pytest.mark.parametrize(
    "code, west, south, east, north",
    [(3826, 118, 21, 123, 27), (3035, -20, 30, 45, 72), (3413, -180, 60, 180, 90)],
)
def test_fitted_positions_and_scales_are_within_their_bounds(code, west, south, east, north):
    rng = np.random.default_rng(0)
    crs = CRS(code)
    lon, lat = rng.uniform((west, south), (east, north), (20_000, 2)).T
    true = np.array(Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))
    assert (
        np.abs(polynomial_fit.transform_points(CRS(4326), crs, lon, lat) - true).max()
        < polynomial_fit.POSITION_M
    )
    few = np.concatenate([geodesy.area_scale(crs, *own) for own in np.split(true, 10, axis=1)])
    np.testing.assert_allclose(geodesy.area_scale(crs, *true), few, rtol=geodesy.SCALE_SHARE)


def test_tasks_leave_pythons_warning_filters_as_they_were():
    def task(seconds):
        with warnings.catch_warnings(action="ignore"):
            time.sleep(seconds)

    before = list(warnings.filters)
    with parallel.using(threads=2):
        list(parallel.in_parallel("", task, [0.05, 0.1]))
    assert warnings.filters == before


def test_a_long_edge_bends_into_another_crs_to_within_a_millimetre():
    ends = shapely.linestrings([[120, 25], [122, 25]])
    moved = reproject(np.array([ends]), CRS(4326), CRS(3826))[0]
    lon = np.random.default_rng(0).uniform(120, 122, 500)
    true = Transformer.from_crs(4326, 3826, always_xy=True).transform(lon, np.full(500, 25))
    assert shapely.distance(moved, shapely.points(*true)).max() < 1e-3


@pytest.mark.usefixtures("both_paths")
def test_large_pieces_and_rows_of_pixels_have_their_true_area_to_one_in_ten_million(project):
    shape = shapely.box(13_400e3, 2_700e3, 13_500e3, 2_800e3)
    corners = Transformer.from_crs(3857, 4326, always_xy=True).transform
    outline = shapely.segmentize(shapely.transform(shape, corners, interleaved=False), 1e-3)
    true = abs(Geod(ellps="WGS84").geometry_area_perimeter(outline)[0])
    grid = Grid(3857, shape.bounds[:2], 100e3, 1, 1)
    project.raster("l.tif", np.ones((100, 100), "u1"), 13_400e3, 2_800e3, 1000, "EPSG:3857")
    assert amounts(project, [shape], grid, file="l.tif", classes=1).sum() == pytest.approx(
        true, 1e-7
    )
    project.layer("l.gpkg", [shape], crs=3857)
    assert amounts(project, [shape], grid, file="l.gpkg").sum() == pytest.approx(true, 1.1e-7)
