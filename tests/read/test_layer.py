import json
import struct
import zipfile
import zlib

import numpy as np
import pytest
import shapely

from gridemis.read.files import find_files
from gridemis.read.layer import SUFFIXES, Layer, LayerSpec
from support import box, lonlat, refused


def read_layer(project, columns=(), **keys):
    spec = LayerSpec.model_validate(keys, context={"base": project.folder})
    [layer] = [Layer(file, spec) for file in find_files(spec.file, SUFFIXES)]
    [batch] = layer.batches(columns)
    return layer, batch.part(~shapely.is_missing(batch.shapes))


def geojson(project, *geometries):
    features = [{"type": "Feature", "properties": {}, "geometry": g} for g in geometries]
    return project.write(
        "l.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet", "fgb", "kml"])
def test_every_format_gives_the_same_features(project, suffix):
    shape = lonlat(box(0, 0, 1, 1))
    layer, batch = read_layer(
        project, ["Name"], file=project.layer(f"l.{suffix}", [shape], 4326, Name=["恒春"])
    )
    assert layer.crs.is_geographic
    assert batch.values["Name"].tolist() == ["恒春"]
    assert batch.shapes[0].symmetric_difference(shape).area < 1e-6 * shape.area


@pytest.mark.parametrize("encoding", ["cp950", "utf-8"])
@pytest.mark.parametrize("zipped", [False, True])
def test_a_shapefile_with_no_cpg(project, encoding, zipped):
    import geopandas as gpd

    frame = gpd.GeoDataFrame({"名稱": ["恒春鎮", "許厝"]}, geometry=[box(0, 0, 1, 1)] * 2, crs=3826)
    frame.to_file(project.folder / "l.shp", encoding=encoding)
    (project.folder / "l.cpg").unlink()
    with zipfile.ZipFile(project.folder / "l.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(project.folder / f"l.{suffix}", f"圖層/l.{suffix}")
    layer, batch = read_layer(project, ["名稱"], file="l.zip" if zipped else "l.shp")
    assert (layer.encoding, batch.values["名稱"].tolist()) == (encoding, ["恒春鎮", "許厝"])


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(tag, value):
    if isinstance(value, int):
        return _varint(tag << 3) + _varint(value)
    return _varint(tag << 3 | 2) + _varint(len(value)) + value


def _block(kind, content):
    blob = _field(2, len(content)) + _field(3, zlib.compress(content))
    header = _field(1, kind) + _field(3, len(blob))
    return struct.pack(">I", len(header)) + header + blob


def test_an_openstreetmap_pbf_gives_its_buildings_and_their_tags(project):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    # Signed numbers are doubled, and coordinates are in 1e-7 degrees.
    nodes = b"".join(
        _field(
            1,
            _field(1, 2 * n)
            + _field(8, 2 * (240_000_000 + y * 1000))
            + _field(9, 2 * (1_210_000_000 + x * 1000)),
        )
        for n, (x, y) in enumerate(corners, start=1)
    )
    way = _field(1, 1) + _field(2, b"\1\3") + _field(3, b"\2\4") + _field(8, b"\2\2\2\2\5")
    words = b"".join(_field(1, w) for w in (b"", b"building", b"yes", b"building:levels", b"3"))
    data = _field(1, words) + _field(2, nodes) + _field(2, _field(3, way))
    project.write(
        "l.osm.pbf", _block(b"OSMHeader", _field(4, b"OsmSchema-V0.6")) + _block(b"OSMData", data)
    )
    _, batch = read_layer(project, ["building:levels"], file="l.osm.pbf", where={"building": "*"})
    assert batch.values["building:levels"].tolist() == ["3"]
    assert batch.shapes[0].area == pytest.approx(1e-8)


def test_faulty_geometries_are_repaired_with_no_area_lost_and_counted(project):
    square = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    polygon = {"type": "Polygon", "coordinates": [square]}
    line = {"type": "LineString", "coordinates": square[:2]}
    name = geojson(
        project,
        {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]},
        {"type": "Polygon", "coordinates": [square[:-1]]},
        {"type": "Polygon", "coordinates": [[[*xy, 5] for xy in square]]},
        {"type": "GeometryCollection", "geometries": [polygon, line]},
        {"type": "MultiPolygon", "coordinates": [[square], [[[x + 1, y] for x, y in square]]]},
        None,
    )
    _, batch = read_layer(project, file=name)
    assert shapely.area(batch.shapes).tolist() == [2, 1, 1, 1, 2]
    assert shapely.is_valid(batch.shapes).all()
    assert not shapely.has_z(batch.shapes).any()
    assert project.warned("2 invalid", "1 unclosed", "1 three-dimensional", "1 empty")


POINT = (
    '{"type": "Feature", "properties": {"n": "屏東縣恒春鎮"}, '
    '"geometry": {"type": "Point", "coordinates": [121, 22]}}'
)


@pytest.mark.parametrize("encoding", ["cp950", "utf-16", "utf-8-sig"])
def test_geojson_in_other_encodings(project, encoding):
    project.write("l.json", f'{{"type": "FeatureCollection", "features": [{POINT}]}}', encoding)
    assert read_layer(project, ["n"], file="l.json")[1].values["n"].tolist() == ["屏東縣恒春鎮"]


def test_a_geojson_feature_that_gdal_would_skip_is_refused(project):
    features = f"[{POINT}, {POINT.replace('Feature', 'feature')}]"
    project.write("l.json", f'{{"type": "FeatureCollection", "features": {features}}}')
    with refused("l.json", '"Feature"'):
        read_layer(project, file="l.json")


def test_a_layer_with_no_crs_is_refused_by_name(project):
    project.layer("l.shp", [box(0, 0, 1, 1)], a=[1])
    (project.folder / "l.prj").unlink()
    with refused("l.shp", "no CRS"):
        read_layer(project, file="l.shp")
    assert read_layer(project, file="l.shp", crs=3826)[0].crs.to_epsg() == 3826


@pytest.mark.parametrize(("xy", "word"), [([250_000, 2_650_000], "crs:"), ([24, 121], "swapped")])
def test_coordinates_that_cannot_be_degrees_are_refused(project, xy, word):
    with refused("l.geojson", word):
        read_layer(project, file=geojson(project, {"type": "Point", "coordinates": xy}))


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet", "fgb", "kml"])
def test_a_damaged_layer_is_refused(project, suffix):
    shapes = [box(n, 0, n + 1, 1) for n in range(40)]
    path = project.folder / project.layer(f"l.{suffix}", shapes, to_crs=4326, a=np.arange(40))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with refused(f"l.{suffix}"):
        read_layer(project, file=path.name)


def test_a_file_that_points_to_other_files_is_not_followed(project):
    project.write("l.gpkg", "<OGRVRTDataSource></OGRVRTDataSource>")
    with refused("is not a .gpkg file"):
        read_layer(project, file="l.gpkg")


def test_a_missing_column_suggests_the_nearest(project):
    with refused("has no column storey", "storeys"):
        read_layer(
            project, ["storey"], file=project.layer("l.gpkg", [box(0, 0, 1, 1)], storeys=[1])
        )
