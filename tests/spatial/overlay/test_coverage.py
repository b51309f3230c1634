"""The public functions `coverage` and `allocate`."""

from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

import gridemis
from gridemis.runtime import jit
from gridemis.spatial.overlay.coverage import measure
from gridemis.spatial.overlay.cutting import CELL, END, FIRST, cut_rings
from gridemis.spatial.overlay.rings import proved_valid, rings_of
from support import GRID, box, lonlat, point, refused

SMALL = gridemis.Grid(3826, (250_000, 2_650_000), (100, 70), 7, 5)
seeds = st.integers(0, 2**32)


@contextmanager
def compiled():
    """Treat every job as a large one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit, "PLAIN_STEPS", -1)
        yield


def cell_boxes(grid):
    x, y = (v.ravel() for v in np.meshgrid(grid.x, grid.y))
    dx, dy = np.array(grid.cell) / 2
    return shapely.box(x - dx, y - dy, x + dx, y + dy)


def on_small(xy):
    return xy * SMALL.cell + SMALL.origin


def star(rng, centre, radius):
    angles = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(4, 25)))
    radii = radius * rng.uniform(0.3, 1, len(angles))
    return centre + np.c_[np.cos(angles), np.sin(angles)] * radii[:, None]


def holed_polygon(rng, snapped):
    """Anywhere on or off the grid. Snapped corners lie on the cells' edges and corners."""
    centre = rng.uniform(-3, 10, 2)
    radius = rng.choice([0.2, 2, 6, 30])
    rings = [
        star(rng, centre, radius),
        *(star(rng, centre + rng.normal(0, radius / 4, 2), radius / 4) for _ in range(3)),
    ]
    outer, *holes = (
        shapely.make_valid(
            shapely.Polygon(on_small((ring * 2).round() / 2 if snapped else ring)),
            method="structure",
            keep_collapsed=False,
        )
        for ring in rings
    )
    shape = shapely.difference(outer, shapely.union_all(holes))
    return shapely.reverse(shape) if rng.random() < 0.5 else shape


@given(seeds, st.booleans())
def test_polygons_with_holes_agree_with_brute_force(seed, snapped):
    rng = np.random.default_rng(seed)
    shapes = np.array([holed_polygon(rng, snapped) for _ in range(8)])
    shapes = shapes[shapely.area(shapes) > 1]
    expected = shapely.area(shapely.intersection(shapes[:, None], cell_boxes(SMALL)))
    gridded = gridemis.coverage(gpd.GeoSeries(shapes, crs=3826), SMALL).toarray()
    np.testing.assert_allclose(gridded, expected / shapely.area(shapes)[:, None], atol=1e-9)
    with compiled():
        again = gridemis.coverage(gpd.GeoSeries(shapes, crs=3826), SMALL).toarray()
    np.testing.assert_allclose(again, gridded, atol=1e-11)


@settings(max_examples=6)
@given(seeds, st.booleans())
def test_a_small_and_a_large_job_find_the_same_true_areas(seed, snapped):
    rng = np.random.default_rng(seed)
    shapes = np.array([holed_polygon(rng, snapped) for _ in range(8)])
    # So far north on a lon/lat grid, a wrong centroid would change an area by some 0.1%.
    shapes = shapely.transform(shapes, lambda xy: (xy - SMALL.origin) / SMALL.cell / 16 + [0, 70])
    grid = gridemis.Grid(4326, (0, 70), 1 / 16, 7, 5)
    small = measure(shapes, grid).toarray()
    with compiled():
        np.testing.assert_allclose(measure(shapes, grid).toarray(), small, rtol=1e-9, atol=1e-3)


@given(seeds, st.booleans(), st.sampled_from([None, (0.3, 0.4)]))
def test_the_pieces_of_cut_rings_have_the_area_that_geos_finds_in_each_cell(seed, snapped, step):
    shape = holed_polygon(np.random.default_rng(seed), snapped)
    rings = rings_of(np.array([shape]), SMALL)
    points, table = cut_rings(rings.xy, rings.offsets, rings.is_hole, 7, 5, step)
    areas = np.zeros(SMALL.size + 1)
    for cell, first, end in table[:, [CELL, FIRST, END]]:
        x, y = points[first:end].T
        areas[cell] += (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
        assert not step or np.hypot(np.diff(x) / 0.3, np.diff(y) / 0.4).max() < 1 + 1e-9
    inside = shapely.area(shapely.intersection(shape, cell_boxes(SMALL)))
    np.testing.assert_allclose(areas * 7000, [*inside, shape.area - inside.sum()], atol=1e-5)


@given(seeds)
def test_lines_agree_with_brute_force(seed):
    lines = shapely.linestrings(on_small(np.random.default_rng(seed).uniform(-2, 9, (6, 4, 2))))
    expected = shapely.length(shapely.intersection(lines[:, None], cell_boxes(SMALL)))
    gridded = gridemis.coverage(gpd.GeoSeries(lines, crs=3826), SMALL).toarray()
    np.testing.assert_allclose(gridded, expected / shapely.length(lines)[:, None], atol=1e-9)


@given(seeds)
def test_the_quick_proof_never_passes_what_geos_finds_invalid(seed):
    rng = np.random.default_rng(seed)

    def polygon():
        centre = rng.uniform(0, 12, 2)
        rings = [
            star(rng, centre, 8),
            *(star(rng, centre + rng.normal(0, 2, 2), 2) for _ in range(rng.integers(3))),
        ]
        rings = [ring.round() for ring in rings] if rng.random() < 0.6 else rings
        return shapely.Polygon(rings[0], rings[1:])

    shapes = np.array(
        [
            shapely.MultiPolygon([polygon() for _ in range(rng.choice([1, 1, 2]))])
            for _ in range(150)
        ]
    )
    with compiled():
        proved = proved_valid(shapes)
    assert proved.any()
    assert shapely.is_valid(shapes[proved]).all()


def test_the_quick_proof_finds_a_crossing_however_far_apart_its_edges_are_along_the_ring():
    count = 70
    ring = np.exp(2j * np.pi * np.arange(count) / count)
    rings = [ring]
    for spike, target in np.ndindex(count, count):
        rings.append(ring.copy())
        # The spike crosses the inside, and leaves it through the middle of the target edge.
        rings[-1][spike] = 0.501 * (ring[target] + ring[target - 1])
    shapes = shapely.polygons(np.stack([np.real(rings), np.imag(rings)], axis=-1))
    is_valid = shapely.is_valid(shapes)
    assert 0 < is_valid.mean() < 0.1
    np.testing.assert_array_equal(proved_valid(shapes), is_valid)


def test_cells_count_from_the_south_west_and_hold_those_two_edges():
    shapes = [
        point(1, 1),
        point(4, 1),
        shapely.LineString([point(1, 0), point(1, 1)]),
        box(3, 0, 5, 1),
    ]
    gridded = gridemis.coverage(gpd.GeoSeries(shapes, crs=3826), gridemis.Grid(**GRID))
    assert dict(gridded.todok()) == {(0, 5): 1, (2, 1): 1, (3, 3): 0.5}


@pytest.mark.parametrize(
    ("crs", "shape", "west"),
    [
        (27700, shapely.box(520e3, 170e3, 560e3, 190e3), 0),
        (3460, shapely.box(2.1e6, 4e6, 2.16e6, 4.02e6), -180),
    ],
)
def test_a_projected_shape_across_a_global_grids_seam_lies_at_both_ends(crs, shape, west):
    gridded = gridemis.coverage(
        gpd.GeoSeries([shape], crs=crs), gridemis.Grid(4326, (west, -90), 1, 360, 180)
    )
    assert set(gridded.indices % 360) == {0, 359}
    assert gridded.sum() == pytest.approx(1)


def test_a_missing_crs_is_refused():
    with refused("no CRS"):
        gridemis.coverage(gpd.GeoSeries([box(0, 0, 1, 1)]), SMALL)


def test_allocate_reports_what_is_outside():
    frame = gpd.GeoDataFrame({"kg": [100], "name": ["a"]}, geometry=[box(-1, 0, 1, 1)], crs=3826)
    kg = gridemis.allocate(frame.to_crs(4326), gridemis.Grid(**GRID))["kg"]
    assert kg.dims == ("y", "x")
    assert (kg[0, 0], kg.attrs["outside"]) == pytest.approx((50, 50), rel=1e-4)


def test_allocate_follows_a_surrogate():
    frame = gpd.GeoDataFrame({"kg": [9]}, geometry=[box(0, 0, 4, 2)], crs=3826)
    homes = gpd.GeoSeries([lonlat(point(x, 0.5)) for x in (0.5, 3.4, 3.6)], crs=4326)
    kg = gridemis.allocate(frame, gridemis.Grid(**GRID), homes.to_frame("geometry"))["kg"]
    assert kg[0].values == pytest.approx([3, 0, 0, 6])


def test_nine_cells_of_ten_go_onto_one_of_ninety():
    cells = [box(x, y, x + 1, y + 1) for x in range(3) for y in range(3)]
    frame = gpd.GeoDataFrame({"kg": 10, "people": 100}, geometry=cells, crs=3826, index=range(9))
    gridded = gridemis.allocate(frame, gridemis.Grid(3826, GRID["origin"], 3000, 1, 1))
    assert (gridded["kg"].item(), gridded["people"].item()) == pytest.approx((90, 900))


def test_amounts_on_a_lon_lat_grid_go_by_true_area():
    grid = gridemis.Grid(4326, (0, 0), (10, 30), 1, 2)
    gridded = gridemis.allocate(
        gpd.GeoDataFrame({"t": [1]}, geometry=[shapely.box(0, 0, 10, 60)], crs=4326), grid
    )
    cells = shapely.segmentize(cell_boxes(grid), 0.01)
    areas = np.array([abs(Geod(ellps="WGS84").geometry_area_perimeter(cell)[0]) for cell in cells])
    assert gridded["t"].values.ravel() == pytest.approx(areas / areas.sum(), rel=1e-5)
    assert gridded["cell_area"].values.ravel() == pytest.approx(areas, rel=1e-5)


def test_a_lambert_cell_is_seven_percent_larger_than_its_nominal_area():
    crs = "+proj=lcc +lat_1=10 +lat_2=40 +lat_0=23.61 +lon_0=120.99 +R=6370000"
    frame = gpd.GeoDataFrame({"t": [1]}, geometry=[shapely.Point(121.56, 25.04)], crs=4326)
    gridded = gridemis.allocate(frame, gridemis.Grid(crs, (50_000, 150_000), 10_000, 1, 1))
    assert gridded["t"].item() == 1
    assert gridded["cell_area"].item() / 1e8 == pytest.approx(1.07, abs=0.005)
