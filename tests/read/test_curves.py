"""Curved and three-dimensional geometries, as WKT and in layers."""

from math import pi, sqrt

import numpy as np
import pytest
import shapely

from gridemis.read.geometry import from_wkt
from support import refused

CIRCLE = "CIRCULARSTRING (-1 0, 1 0, -1 0)"
HALF_DISC = "CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING (-2 0, 0 2, 2 0), (2 0, -2 0)))"
TWO_TRIANGLES = "((0 0 1, 2 0 1, 2 2 1, 0 0 1)), ((0 0 1, 2 2 1, 0 2 5, 0 0 1))"
WALL = "((0 0 0, 2 0 0, 2 0 1, 0 0 1, 0 0 0))"
FLOOR = "((0 0 0, 0 2 0, 2 2 0, 2 0 0, 0 0 0))"


def shape_of(text):
    return from_wkt(np.array([text], dtype=object), "t.csv")[0]


@pytest.mark.parametrize(
    ("text", "area"),
    [
        (f"CURVEPOLYGON ({CIRCLE})", pi),
        (HALF_DISC, 2 * pi),
        (HALF_DISC.lower(), 2 * pi),
        (
            "CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING (1 0, 0 -1, 0 1), (0 1, 0 0, 1 0)))",
            0.75 * pi,
        ),
        (
            "CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING (0 1, 0 -1, 1 0), (1 0, 0 0, 0 1)))",
            0.75 * pi,
        ),
        (f"CURVEPOLYGON ((-2 -2, 2 -2, 2 2, -2 2, -2 -2), {CIRCLE})", 16 - pi),
        ("CURVEPOLYGON ZM (CIRCULARSTRING ZM (0 0 1 2, 2 0 1 2, 0 0 1 2))", pi),
        (f"MULTISURFACE ({HALF_DISC}, ((5 5, 6 5, 6 6, 5 5)))", 2 * pi + 0.5),
        (f"GEOMETRYCOLLECTION (MULTIPOINT (9 9, 8 8), {HALF_DISC})", 2 * pi),
        ("TRIANGLE ((0 0, 2 0, 0 2, 0 0))", 2),
        (f"TIN Z ({TWO_TRIANGLES})", 4),
        (f"POLYHEDRALSURFACE Z ({FLOOR}, {WALL}, {TWO_TRIANGLES})", 4),
    ],
)
def test_curved_and_solid_shapes_keep_their_area(text, area):
    shape = shape_of(text)
    assert shape.is_valid
    assert shape.area == pytest.approx(area, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("CIRCULARSTRING (200500 2620200, 200800 2620500, 200500 2620800)", 300 * pi),
        ("CIRCULARSTRING (0 0, 1 1, 2 0, 3 -1, 4 0)", 2 * pi),
        ("CIRCULARSTRING (0 0, 1 1, 2 2)", sqrt(8)),
        (f"MULTICURVE ((5 5, 5 8), {CIRCLE})", 3 + 2 * pi),
    ],
)
def test_curves_keep_their_length(text, length):
    assert shape_of(text).length == pytest.approx(length, rel=1e-4)


def test_neighbours_get_the_same_line_along_a_curved_border():
    forth = shape_of("CIRCULARSTRING (0.1 0.3, 1.7 1.1, 2.9 0.2)")
    back = shape_of("CIRCULARSTRING (2.9 0.2, 1.7 1.1, 0.1 0.3)")
    assert shapely.equals_exact(forth, back.reverse(), tolerance=0)


def test_missing_and_unreadable_texts_give_none_beside_readable_ones():
    unreadable = [
        None,
        "",
        "somewhere",
        "POINT (1)",
        "POLYGON ((0 0, 1 0, 1 1, 0 0)",
        "CIRCULARSTRING (0 0, 1 1)",
        f"{CIRCLE} and more",
        "TIN (((0 0, 1 0, x y, 0 0)))",
        "GEOMETRYCOLLECTION (" * 20,
    ]
    shapes = from_wkt(np.array([CIRCLE, "POINT (1 2)", *unreadable], dtype=object), "t.csv")
    assert shapely.is_missing(shapes).tolist() == [False, False] + [True] * len(unreadable)


def test_a_geometry_with_too_many_arcs_is_refused(monkeypatch):
    monkeypatch.setattr("gridemis.limits.ARCS", 2)
    assert shape_of(f"MULTICURVE ({CIRCLE}, {CIRCLE})")
    with refused("t.csv", "3 arcs", "past the limit"):
        shape_of(f"MULTICURVE ({CIRCLE}, {CIRCLE}, {CIRCLE})")
