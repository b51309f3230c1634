import zipfile

import pandas as pd
import pytest
from shapely import Point

from gridemis import limits
from gridemis.read.files import Pattern
from gridemis.read.firms import firms_files, read_firms
from support import SHARED, refused

REAL = SHARED.parent / "satellite"
HEADER = "latitude,longitude,scan,track,acq_date,acq_time,satellite,confidence,version,frp"
ROW = "30.5,75.25,0.4,0.5,2025-11-01,746,N,n,2.0NRT,2.5"


def read(folder, name):
    files = firms_files([Pattern(name, folder)])
    return pd.concat([read_firms(file, needs_power=True) for file in files], ignore_index=True)


def read_text(project, text, encoding="utf-8"):
    return read(project.folder, project.write("f.csv", text, encoding))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADER}\n{ROW}", "utf-8"),
        (f"{HEADER.upper()}\r\n{ROW.replace('746', '0746')}\r\n,,,,,,,,,\r\n", "utf-8-sig"),
        (f"{HEADER}\n{ROW}\n".replace(",", "\t").replace("746", "07:46"), "utf-16"),
        (f"{HEADER}\n{ROW}\n".replace("N,n,", "Suomi NPP,nominal,").replace(",", ", "), "utf-8"),
        (f"Fires in 2025\n\n{HEADER.replace('acq_', 'Acq ')}\n  \n{ROW}\n", "utf-8"),
        ("sep=;\n" + f"{HEADER}\n{ROW}\n".replace(",", ";").replace(".", ","), "cp1252"),
        (f"{HEADER}\n{ROW.replace('2025-11-01', '1-Nov-25')}", "utf-8"),
        (f"{HEADER}\n{ROW.replace('2025-11-01', '45962')}", "utf-8"),
    ],
)
def test_every_spelling_of_a_detection_reads_alike(project, text, encoding):
    [row] = read_text(project, text, encoding).itertuples()
    assert (row.lon, row.lat, row.scan, row.track, row.frp) == (75.25, 30.5, 0.4, 0.5, 2.5)
    assert (row.time, row.satellite) == (pd.Timestamp("2025-11-01 07:46"), "Suomi NPP")
    assert (row.confidence, row.is_archive, row.is_static) == (1, False, False)


def test_modis_percentages_become_the_three_classes(project):
    rows = [ROW.replace("N,n", f"T,{percent}") for percent in (0, 29, 30, 79, 80, 100)]
    table = read_text(project, "\n".join([HEADER, *rows]))
    assert table["confidence"].tolist() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2025-11-01", "01/11/2025", "row 3: acq_date '01/11/2025'"),
        ("746", "2460", "row 3: acq_time '2460'"),
        ("30.5", "130.5", "row 3: latitude"),
        ("0.4", "400", "row 3: scan '400'"),
        (",n,", ",sure,", "row 3: confidence 'sure'"),
        ("NRT,2.5", "NRT,hot", "row 3: frp 'hot'"),
        (",n,2.0NRT,2.5", "", "cut short"),
    ],
)
def test_an_unsound_cell_is_refused_with_its_row(project, old, new, words):
    with refused("f.csv", words):
        read_text(project, f"{HEADER}\n{ROW}\n{ROW.replace(old, new)}\n")


@pytest.mark.parametrize("dates", [("01/11/2025", "23/11/2025"), ("11/1/2025", "11/23/2025")])
def test_a_spreadsheets_dates_are_read_where_one_of_them_shows_their_order(project, dates):
    rows = [ROW.replace("2025-11-01", date) for date in dates]
    times = read_text(project, "\n".join([HEADER, *rows]))["time"]
    assert times.dt.strftime("%F").tolist() == ["2025-11-01", "2025-11-23"]


def test_a_refused_row_is_numbered_as_an_editor_shows_it(project):
    with refused("row 6: latitude"):
        read_text(project, f"A title\n{HEADER}\n\n{ROW}\n \n{ROW.replace('30.5', 'x')}\n")


def test_a_file_past_the_limit_of_bytes_is_refused(project, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 100)
    with refused("f.csv", "past the limit of 100"):
        read_text(project, f"{HEADER}\n{ROW}\n")


def test_another_table_is_refused_as_no_firms_file(project):
    with refused("f.csv", "acq_date", "no FIRMS file"):
        read_text(project, "latitude,longitude\n1,2\n")


def test_a_download_with_no_fires_has_no_rows(project):
    assert read_text(project, HEADER).empty


def test_a_zip_gives_both_its_editions_and_a_shapefile_reads_as_a_csv_does(project):
    columns = dict(zip(HEADER.upper().split(","), ROW.split(","), strict=True))
    columns |= {"LATITUDE": 30.5, "ACQ_DATE": pd.Timestamp("2025-11-01").date()}
    project.layer("nrt.shp", [Point(75.25, 30.5)], 4326, **{k: [v] for k, v in columns.items()})
    with zipfile.ZipFile(project.folder / "DL.zip", "w") as archive:
        archive.writestr("archive.csv", f"{HEADER}\n{ROW}\n")
        archive.writestr("Readme.txt", "Made up.")
        for part in project.folder.glob("nrt.*"):
            archive.write(part, part.name)
    table = read(project.folder, "DL.zip")
    assert len(table) == 2
    assert len(table.drop_duplicates()) == 1


@pytest.mark.skipif(not REAL.is_dir(), reason=f"no real files in {REAL}")
@pytest.mark.parametrize(
    ("name", "count", "power_mw"),
    [
        ("viirs_punjab.csv", 4353, 24_012.61),
        ("DL_FIRE_M6_23960.zip", 498, 37_454.4),
        ("DL_FIRE_V1_23961.zip", 2037, 34_748.2),
    ],
)
def test_real_downloads_have_their_known_count_and_power(project, name, count, power_mw):
    table = read(REAL, name)
    assert (len(table), table["frp"].sum()) == (count, pytest.approx(power_mw))
