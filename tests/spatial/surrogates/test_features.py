"""What the features of a surrogate count for: odd storey counts, and features that repeat."""

import numpy as np
import pytest

from gridemis.read.gis import vector
from gridemis.runtime import jit
from gridemis.spatial.surrogates.storeys import holds_storeys
from support import box, point, refused

HOUSES = [box(0, 0, 0.1, 0.1), box(3.9, 1.9, 4, 2)]


def share_of_second(project, **surrogate):
    """The share of the county's emissions that goes to the east, where the second house is."""
    project.write("t.csv", "county,pollutant,tonnes\nK,CO,1\n")
    result = project.run(
        **project.towns(),
        surrogates={"s": surrogate},
        sources={"a": {"method": "reported", "table": "t.csv", "surrogate": "s"}},
    )
    return result.emissions["CO"].to_numpy()[..., 2:].sum()


def houses(project, first, second, column="building:levels"):
    name = project.layer("b.gpkg", HOUSES, **{column: [first, second]})
    return {"file": name, "weight": column}


@pytest.mark.parametrize(
    ("text", "storeys"), [("3F", 3), ("３層", 3), ("1.5", 1.5), ("3 floors", 3)]
)
def test_a_count_of_storeys_may_name_its_unit(project, text, storeys):
    share = share_of_second(project, **houses(project, "4", text))
    assert share == pytest.approx(storeys / (4 + storeys), rel=1e-5)
    assert not project.notes.warnings


@pytest.mark.parametrize("value", ["-1", "1,2", "2;3", "<4", "2-3", "B1", "999", -1, 999])
def test_what_is_no_count_of_storeys_takes_the_default_or_is_refused(project, value):
    keys = houses(project, type(value)(4), value)
    assert share_of_second(project, **keys, default=2) == pytest.approx(1 / 3, rel=1e-5)
    assert project.warned(f"'{value}'", "the default, 2")
    with refused("feature 2", f"'{value}'", "default:"):
        share_of_second(project, **keys)


def test_no_storeys_count_for_nothing_with_a_warning(project):
    assert share_of_second(project, **houses(project, 4, 0), default=2) == 0
    assert project.warned("1 feature with 0 storeys")


def test_other_weights_keep_their_decimal_commas_and_large_values(project):
    share = share_of_second(project, **houses(project, "999", "1,5", "density"))
    assert share == pytest.approx(1.5 / 1000.5, rel=1e-5)


@pytest.mark.parametrize(
    ("first", "second", "ratio"),
    [
        ("4000", "1.2萬", 3),
        ("500 people", "2 thousand", 4),
        ("10", "20 m", 2),
        ("10", "100 ft", 3.048),
        ("5000 m2", "1 ha", 2),
        ("20%", "60%", 3),
    ],
)
def test_a_unit_that_a_value_states_is_applied(project, first, second, ratio):
    share = share_of_second(project, **houses(project, first, second, "size"))
    assert share == pytest.approx(ratio / (1 + ratio), rel=1e-5)


@pytest.mark.parametrize(("first", "second"), [("3", "5 ha"), ("3 t", "5 ha"), ("30", "50%")])
def test_values_whose_units_do_not_go_together_are_refused(project, first, second):
    with refused("b.gpkg, feature", "one unit"):
        share_of_second(project, **houses(project, first, second, "size"))


def test_any_negative_weight_takes_the_default(project):
    keys = houses(project, 3, -1, "density")
    assert share_of_second(project, **keys, default=1) == pytest.approx(1 / 4, rel=1e-5)


def test_storeys_are_known_by_the_name_of_their_column():
    assert all(map(holds_storeys, ["building:levels", "num_floors", "STOREYS", "地上層數", "樓層"]))
    assert not any(map(holds_storeys, ["floor_area", "level", "floorspace", "樓層面積"]))


@pytest.mark.parametrize("shapes", [HOUSES, [box(0, 0, 2, 2), point(3, 1)]])
@pytest.mark.parametrize("steps", [jit.PLAIN_STEPS, -1], ids=["few", "many"])
def test_a_feature_that_repeats_counts_twice_with_a_warning(project, monkeypatch, shapes, steps):
    monkeypatch.setattr(jit, "PLAIN_STEPS", steps)
    monkeypatch.setattr(vector, "_BLOCK_FEATURES", 2)
    name = project.layer("b.gpkg", [*shapes, shapes[1]], n=[2, 1, 1])
    assert share_of_second(project, file=name, total="n") == pytest.approx(0.5)
    assert project.warned("b.gpkg, feature 3", "1 repeat in all")


def test_one_shape_with_different_amounts_is_no_repeat(project):
    name = project.layer("b.gpkg", HOUSES * 3, n=[1, 1, 2, 0, 3, 0])
    share_of_second(project, file=name, total="n")
    assert not project.notes.warnings


def test_a_feature_that_two_tiles_both_hold_is_a_repeat(project):
    project.layer("b1.gpkg", HOUSES)
    project.layer("b2.gpkg", [box(3, 1, 3.1, 1.1), HOUSES[1]])
    share_of_second(project, file="b?.gpkg")
    assert project.warned("b2.gpkg, feature 2", "repeat")


def test_a_copy_of_a_file_is_warned_of_but_a_file_named_twice_is_not(project):
    name = project.layer("b1.gpkg", HOUSES, n=np.ones(2))
    share_of_second(project, file=[name, "b?.gpkg"], total="n")
    assert not project.notes.warnings
    project.write("b2.gpkg", (project.folder / name).read_bytes())
    share_of_second(project, file="b?.gpkg", total="n")
    assert project.warned("b1.gpkg and b2.gpkg", "same bytes")
