import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Transformer

from detection_support import WEST_ONLY, by_day, fire, firms, left_out, seen_run
from gridemis import Grid
from gridemis.spatial.detections import pixels, selection
from support import box, refused

WEST = "town,pollutant,tonnes\nWest,PM2.5,100\n"


def cells(result):
    return result.emissions["PM25"].sum("source").to_numpy()


@pytest.mark.parametrize(("weight", "first_t"), [("frp", 75), ("count", 50)])
def test_a_regions_tonnes_go_to_its_detections_by_their_weights(project, weight, first_t):
    fires = [fire(0.5, 0.5, frp=30), fire(1.5, 1.5, "2021-11-05"), fire(3.5, 0.5, frp=1)]
    result = seen_run(project, fires, {"weight": weight})
    assert_allclose(cells(result), [[first_t, 0, 0, 60], [0, 100 - first_t, 0, 0]])
    assert by_day(project) == pytest.approx(
        {"2021-11-03": first_t + 60, "2021-11-05": 100 - first_t}
    )


def test_a_detection_is_spread_over_its_pixel_whose_scan_runs_east(project):
    # The pixel reaches from x = 0.7 to 1.9, and stays in its row.
    result = seen_run(project, [fire(1.3, 0.5, size=(1.2, 0.4))], table=WEST)
    assert_allclose(cells(result), [[25, 75, 0, 0], [0, 0, 0, 0]], atol=0.05)


def test_a_pixel_across_a_border_counts_for_each_region_by_its_share(project):
    result = seen_run(project, [fire(2.1, 0.5)], {"enough": 0})
    assert_allclose(cells(result), [[0, 100, 60, 0], [0, 0, 0, 0]])
    assert project.table("detections")["detections"].tolist() == [0.25, 0.75]


@pytest.mark.parametrize("kind", ["layer", "raster"])
def test_within_moves_a_detection_to_the_fields_in_its_pixel(project, kind):
    if kind == "layer":
        paddy = project.layer("paddy.gpkg", [box(0, 0, 1, 1)])
    else:
        paddy = project.raster("paddy.tif", np.array([[0, 0, 0, 0], [1, 0, 0, 0]], "f4"))
    fires = [fire(1.1, 0.5), fire(1.5, 1.5, "2021-11-09")]
    result = seen_run(project, fires, {"within": "paddy"}, table=WEST, surrogates={"paddy": paddy})
    assert_allclose(cells(result), [[100, 0, 0, 0], [0, 0, 0, 0]])
    assert by_day(project) == pytest.approx({"2021-11-03": 100})
    assert project.table("model_notes")["note"].str.contains("no paddy: 1 detection").any()


def test_within_shares_a_pixel_across_a_border_by_the_fields_on_each_side(project):
    # Within the pixel, the fields are 50 m wide in the West, and 150 m in the East.
    paddy = project.layer("paddy.gpkg", [box(1.95, 0, 2.15, 1)])
    seen_run(project, [fire(2, 0.5)], {"within": "paddy"}, surrogates={"paddy": paddy})
    assert project.table("detections")["detections"].tolist() == [0.25, 0.75]


def test_the_straight_sides_of_the_widest_pixel_lie_within_the_stated_bound():
    # At 45° north, 4.8 km are 0.061° of longitude. The bound is L² tan(latitude) / 8R.
    west, south, east, north = 15, 45, 15.061, 45.018
    grid = Grid(32633, (0, 0), 1000, 1, 1)
    [pixel] = pixels._pixel_shapes(np.array([[west], [south], [east], [north]]), grid)
    outline = shapely.segmentize(shapely.box(west, south, east, north), 0.001)
    to_grid = Transformer.from_crs(4326, 32633, always_xy=True).transform
    true = shapely.transform(outline, to_grid, interleaved=False)
    assert shapely.hausdorff_distance(pixel, true) == pytest.approx(4800**2 / 8 / 6.371e6, 0.02)


def test_more_detections_than_the_limit_are_refused(project, monkeypatch):
    monkeypatch.setattr(selection, "MOST_DETECTIONS", 1)
    with refused("2 detections is past the limit of 1", "Download one year"):
        seen_run(project, [fire(0.5, 0.5), fire(1.5, 0.5)])


def test_what_lies_beyond_the_grid_is_counted_outside_on_its_own_day(project):
    fires = [fire(0.5, 0.5), fire(1.5, 0.5, "2021-12-31", frp=30)]
    result = seen_run(project, fires, table=WEST, grid=WEST_ONLY)
    assert_allclose(result.balance[["gridded_t", "outside_t"]], [[25, 75]])
    assert_allclose(project.table("daily_emissions")[["tonnes", "gridded_t"]], [[25, 25], [75, 0]])


def test_doubtful_static_and_other_years_detections_are_left_out_and_counted(project):
    fires = [
        fire(0.5, 0.5),
        fire(1.5, 0.5, confidence="l"),
        fire(1.5, 1.5, type=2),
        fire(0.5, 1.5, "2020-11-03"),
        fire(0.5, 1.5, frp=0),
    ]
    assert cells(seen_run(project, fires, table=WEST))[0, 0] == pytest.approx(100)
    reasons = ["low confidence", "static source", "other year", "no power"]
    assert left_out(project) == dict.fromkeys(reasons, 1)
    lenient = seen_run(project, fires, {"confidence": "low"}, table=WEST)
    assert_allclose(cells(lenient)[0, :2], [50, 50])


def test_a_fire_in_two_files_counts_once_and_another_satellite_adds_its_own(project):
    archive = [fire(0.5, 0.5), fire(1.5, 0.5), fire(0.5, 1.5, type=2)]
    real_time = [
        fire(0.55, 0.5, time="0501", frp=99, version="2.0NRT"),
        fire(0.55, 1.5, version="2.0NRT"),
        fire(1.5, 0.5, satellite="N20", version="2.0NRT", frp=20),
    ]
    files = [
        firms(project, real_time, "nrt.csv"),
        firms(project, archive[:2], "b.csv"),
        "fires.csv",
    ]
    result = seen_run(project, archive, {"detections": files}, table=WEST)
    assert_allclose(cells(result)[:, :2], [[25, 75], [0, 0]])
    assert left_out(project) == {"repeated": 4, "static source": 1}
    assert project.table("model_notes")["note"].str.contains("NOAA-20 .1. and Suomi NPP .2.").any()


def test_few_detections_place_only_their_share_and_the_fallback_the_rest(project):
    # West has 1 of the 4 that are enough, and East has none. So has the whole run.
    paddy = project.layer("paddy.gpkg", [box(1, 1, 3, 2)])
    seen = {"enough": 4, "fallback": ["paddy"]}
    november = {"profile": {"day": "seen", "month": [0] * 10 + [1, 0]}}
    result = seen_run(project, [fire(0.5, 0.5)], seen, november, surrogates={"paddy": paddy})
    assert_allclose(cells(result), [[25, 0, 0, 0], [0, 75, 60, 0]])
    assert result.balance["fallback_t"].tolist() == pytest.approx([135])
    table = project.table("detections")
    assert table[["detected_share", "placed_by"]].to_numpy().tolist() == [
        [0.25, "seen + paddy"],
        [0, "paddy"],
    ]
    each_day_t = 135 * 0.75 / 30
    expected = {f"2021-11-{day:02}": each_day_t for day in range(1, 31)}
    expected["2021-11-03"] += 25 + 135 * 0.25
    assert by_day(project) == pytest.approx(expected, rel=1e-12)
    assert project.warned("seen places 15.62%", "West")


def test_a_region_without_detections_burns_on_the_days_of_its_neighbours(project):
    seen_run(project, [fire(0.5, 0.5, frp=30), fire(0.5, 0.5, "2021-11-05")])
    assert by_day(project) == pytest.approx({"2021-11-03": 120, "2021-11-05": 40})
    assert project.warned("run only from 2021-11-03 to 2021-11-05")


def crops_run(project, **profile):
    table = "town,crop,production_t,burn_ratio\nWest,rice,100,0.5\nWest,wheat,300,0.5\n"
    fires = [fire(0.5, 0.5, "2021-05-02"), fire(1.5, 1.5, frp=90)]
    result = seen_run(project, fires, None, {"method": "crop_burning", "profile": profile}, table)
    return result, result.inventory.query("pollutant == 'PM2.5'").set_index("crop")["tonnes"]


@pytest.mark.parametrize("day", [{"day": "seen"}, {}])
def test_each_crop_takes_only_the_detections_of_its_months(project, day):
    months = project.write("months.csv", "crop,month,share\nwheat,5,1\nrice,11,1\n")
    result, tonnes = crops_run(project, month=months, **day)
    assert_allclose(cells(result)[:, :2], [[tonnes["wheat"], 0], [0, tonnes["rice"]]])
    assert not project.warned("whole year, also")


def test_crops_that_no_months_tell_apart_get_a_warning(project):
    crops_run(project, day="seen")
    assert project.warned("rice and wheat", "profile: {month")


def test_a_row_for_two_regions_is_shared_by_the_detections_that_are_enough(project):
    table = {"file": "t.csv", "names": {"Old": ["West", "East"]}}
    rows = "town,pollutant,tonnes\nOld,PM2.5,100\n"
    result = seen_run(project, [fire(0.5, 0.5)], {"enough": 2}, {"table": table}, rows)
    assert result.inventory["tonnes"].tolist() == pytest.approx([75, 25], rel=1e-6)


def test_scenarios_and_draws_act_on_detected_places(project):
    fires = [fire(0.5, 0.5), fire(2.5, 0.5), fire(3.5, 0.5, "2021-11-05")]
    ban = {"ban": {"where": {"town": "East"}, "reduce": 0.5}}
    seen_run(
        project, fires, None, {"activity_error": "C"}, scenarios=ban, uncertainty={"draws": 200}
    )
    assert_allclose(project.dataset("scenarios")["PM25"][0, 0], [100, 0, 15, 15])
    high = project.dataset("uncertainty")["PM25_p95"][0].to_numpy()
    assert high[0] > 100
    assert_allclose(high / high[0], [1, 0, 0.3, 0.3], rtol=1e-5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"timezone": None, "source": {"surrogate": "area"}}, "Use surrogate: seen"),
        ({"source": {"profile": {"day": "area"}}}, "area has no days"),
        ({"source": {"profile": {"day": "sean"}}}, "Did you mean seen?"),
        ({"source": {"event": {"hours": 2}}}, "Remove event: or profile.day"),
        ({"seen": {"weight": "size"}}, "Use frp or count"),
        ({"seen": {"within": "seen"}}, "has no file:"),
        ({"seen": {"classes": [1]}}, "classes would have no effect"),
        ({"timezone": None}, "days are local"),
        ({"year": None}, "has detections of 2020 and 2021"),
    ],
)
def test_keys_that_do_not_fit_detections_are_refused(project, keys, words):
    with refused(words):
        seen_run(project, [fire(0.5, 0.5), fire(0.5, 0.5, "2020-11-03")], **keys)
