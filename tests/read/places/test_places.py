import numpy as np
import pytest
import shapely

from gridemis.read.places import gazetteer
from gridemis.read.places.regions import RegionsSpec, read_regions
from gridemis.read.places.taiwan import taiwan
from support import REGIONS, box, refused


def regions(project, **keys):
    return read_regions(
        RegionsSpec.model_validate(REGIONS | keys, context={"base": project.folder})
    )


def test_taiwan_has_its_counties_and_towns():
    places = taiwan()
    assert [len(places.at_depth(depth)) for depth in range(3)] == [8, 22, 368]
    basins = places.table["name"].to_numpy()[places.holders[places.at_depth(1), 0]]
    counts = dict(zip(*np.unique(basins, return_counts=True), strict=True))
    assert counts == {
        "北部": 4, "竹苗": 3, "中部": 3, "雲嘉南": 4, "高屏": 2, "宜蘭": 1, "花東": 2, "離島": 3,
    }  # fmt: skip


def test_each_level_of_taiwan_covers_the_same_ground():
    places = taiwan()
    shapes = [places.shapes(places.at_depth(depth)) for depth in range(4)]
    assert all(shapely.is_valid(level).all() for level in shapes)
    areas = [shapely.area(level).sum() for level in shapes]
    assert areas == pytest.approx([areas[0]] * 4, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("縣市", "台南市", "臺南市"),
        ("縣市", "雲　林　縣", "雲林縣"),
        ("縣市", "雲林", "雲林縣"),
        ("county", "Yunlin County", "雲林縣"),
        ("county", "new taipei", "新北市"),
        ("county", "09007", "連江縣"),
        ("county", "9007", "連江縣"),
        ("county", "9020.0", "金門縣"),
        ("county", "臺北縣", "新北市"),
        ("county", "桃園縣", "桃園市"),
        ("place", "雲林縣斗六市", "雲林縣斗六市"),
        ("place", "嘉義市東 區", "嘉義市東區"),
        ("place", '"Douliu City, Yunlin County"', "雲林縣斗六市"),
        ("place", "臺北縣板橋市", "新北市板橋區"),
        ("place", "台中縣豐原市", "臺中市豐原區"),
        ("place", "桃園縣桃園市", "桃園市桃園區"),
        ("place", "桃園縣中壢市", "桃園市中壢區"),
        ("place", "高雄縣三民鄉", "高雄市那瑪夏區"),
        ("place", "中部空品區", "中部"),
        ("鄉鎮", "頭份鎮", "苗栗縣頭份市"),
        ("鄉鎮", "員林鎮", "彰化縣員林市"),
        ("town", "10009010", "雲林縣斗六市"),
        ("town", "1000901", "雲林縣斗六市"),
        ("town", "6300100", "臺北市松山區"),
        ("town", "9020010", "金門縣金城鎮"),
        ("DICT", "101", "臺北市松山區"),
        ("縣市,鄉鎮", "新竹市,東區", "新竹市東區"),
        ("縣市,鄉鎮", "雲林縣,", "雲林縣"),
        ("鄉鎮代碼,鄉鎮名稱", "10018010,東區", "新竹市東區"),
        ("縣市,鄉鎮,村里", "臺北市,萬華區,糖?里", "臺北市萬華區糖廍里"),
        ("縣市,鄉鎮,村里", "臺北市,萬華區,糖[廍]里", "臺北市萬華區糖廍里"),
    ],
)
def test_ways_to_write_a_place(read, header, cells, expected):
    assert read(f"{header},area\n{cells},1\n")["where"][0] == expected


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("鄉鎮", "東區", ["臺中市", "臺南市", "新竹市", "嘉義市", "Add a county column"]),
        ("縣市", "新竹", ["新竹縣", "新竹市"]),
        ("鄉鎮", "斗陸市", ["Did you mean", "斗六市"]),
        ("縣市,鄉鎮", "彰化縣,斗六市", ["contradict"]),
        ("鄉鎮代碼,鄉鎮名稱", "10009010,西螺鎮", ["contradict", "斗六市"]),
        ("縣市,鄉鎮,村里", "雲林縣,斗六市,烏有里", ["烏有里 is no known village"]),
    ],
)
def test_a_doubtful_place_is_refused(read, header, cells, words):
    with refused("t.csv, row 2", *words):
        read(f"{header},area\n{cells},1\n")


def test_a_former_county_is_its_own_towns(read, project):
    places = taiwan()
    county, city = read("縣市,area\n台中縣,1\n台中市,2\n")["place"]
    towns = places.members(np.array([county, city]), 2).toarray().astype(bool)
    assert towns.sum(axis=1).tolist() == [21, 8]
    assert "豐原區" in places.table["name"][towns[0]].tolist()
    assert "西屯區" in places.table["name"][towns[1]].tolist()
    assert project.warned("before 2010")


def test_a_county_written_once_serves_the_towns_below_it(read, project):
    rows = read("縣市,鄉鎮,area\n新竹市,香山區,1\n,東區,2\n臺南市,安平區,4\n,永康區,8\n,東區,16\n")
    assert rows["where"][[1, 4]].tolist() == ["新竹市東區", "臺南市東區"]
    assert project.warned("rows 3 and 6", "rows above")


def test_a_point_wins_over_a_name_and_a_far_one_is_reported(read, project):
    rows = read("縣市,lon,lat,area\n雲林縣,121.5645,25.0340,1\n")
    assert rows["where"][0].startswith("臺北市信義區")
    assert project.warned("row 2", "far from", "雲林縣")


def test_penghu_in_the_main_islands_zone_is_reported(read, project):
    text = "縣市,x,y,area\n澎湖縣,309000,2607500,1\n"
    assert read(text, crs=3825)["where"][0].startswith("澎湖縣馬公市")
    assert not project.notes.warnings
    read(text, crs=3826)
    assert project.warned("far from", "EPSG:3825")


def test_a_point_outside_every_region_is_kept(read, project):
    assert read("lon,lat,area\n123,23,1\n")["lon"].tolist() == [123]
    assert project.warned("outside every region")


@pytest.mark.parametrize(
    ("cells", "words"),
    [("25.03,121.56", ["swapped"]), ("306000,2770000", ["not degrees"]), ("121.5,", ["only one"])],
)
def test_unsound_coordinates_are_refused(read, cells, words):
    with refused("row 2", *words):
        read(f"lon,lat,area\n{cells},1\n")


def test_own_regions_need_names_unique_only_within_their_parent(read, project):
    shapes = [box(0, 0, 1, 1), box(1, 0, 2, 1)]
    project.layer("towns.gpkg", shapes, C=["A", "B"], T=["1", "2"], NAME=["Mill", "Mill"])
    places = regions(project)
    assert read("county,town,area\nB,Mill,1\n", places)["where"][0] == "Mill, B"
    with refused("Mill is a town in A and B"):
        read("town,area\nMill,1\n", places)


def test_a_town_that_own_regions_lack_is_not_moved_into_another(read, project):
    shapes = [box(0, 0, 1, 1), box(1, 0, 2, 1)]
    project.layer("towns.gpkg", shapes, C=["新竹縣"] * 2, T=["1", "2"], NAME=["竹北市", "竹東鎮"])
    with refused("尖石鄉"):
        read("縣市,鄉鎮,area\n新竹縣,尖石鄉,1\n", regions(project))
    project.layer("towns.gpkg", shapes, C=["臺中縣", "臺中市"])
    counties = regions(project, levels={"county": "C"})
    rows = read("place,area\n臺中市大甲區,1\n臺中市西屯區,2\n", counties)
    assert rows["where"].tolist() == ["臺中縣", "臺中市"]


def test_degrees_that_a_header_calls_twd67_are_shifted(read):
    rows = read("經度(TWD67),緯度(TWD67),area\n121,24,1\n")
    # The shift is 829 m east and 207 m south.
    assert (rows["lon"][0], rows["lat"][0]) == pytest.approx((121.00815, 23.99823), abs=2e-4)


def test_overlapping_regions_are_reported(project):
    project.towns([box(0, 0, 3, 2), box(2, 0, 4, 2)])
    regions(project)
    assert project.warned("overlap", "West", "East", "50.0%")


def test_every_spelling_of_a_village_is_known_as_one_that_needs_the_villages():
    for deferred in taiwan().deferred:
        keys = gazetteer._keys([text for text, *_ in deferred.spellings()])
        assert [key for key in keys if not deferred.pattern.search(key.lstrip("0"))] == []


def test_a_village_is_found_after_towns_were_looked_up_without_the_villages():
    finder = gazetteer.Gazetteer(taiwan())
    codes = taiwan().table["code"]
    assert codes[finder.find([(None, "宜蘭縣羅東鎮")])] == "10002020"
    assert codes[finder.find([(None, "宜蘭縣羅東鎮大新里")])] == "10002020004"


def test_names_indexed_together_get_the_keys_that_they_get_alone():
    texts = [text for one in (taiwan(), *taiwan().deferred) for text, *_ in one.spellings()]
    texts += ["臺灣省雲林縣", "台南 市", "10.0", "Ｘ(註1)", "'09007", "Da’an Dist.", "a" * 200, ""]
    assert gazetteer._keys(texts) == list(map(gazetteer._key, texts))
