"""Damaged FIRMS files are read soundly or refused clearly. `test_fuzz` says how to run longer."""

import numpy as np
import shapely

import test_fuzz
from gridemis import Grid
from gridemis.spatial.detections.selection import open_detections
from gridemis.spatial.surrogates.kinds import RegionShapes
from gridemis.spatial.surrogates.spec import SurrogateSpec

VIIRS = """latitude,longitude,bright_ti4,scan,track,acq_date,acq_time,satellite,confidence,frp,type
23.51,120.42,330.1,0.39,0.36,2021-11-03,518,N,n,4.2,0
23.52,120.43,341.5,0.52,0.50,2021-11-23,1742,N20,h,12.5,0
23.60,120.51,300.0,0.40,0.37,2021-12-01,0459,N,l,0.9,2
"""
MODIS = """LATITUDE;LONGITUDE;SCAN;TRACK;ACQ_DATE;ACQ_TIME;SATELLITE;CONFIDENCE;VERSION;FRP
23,51;120,42;1,1;1;23/11/2021;02:30;Terra;85;6.1NRT;14,5
23,51;120,42;1,1;1;23/11/2021;02:30;Terra;80;61.03;14,2
23,70;120,30;3,9;1,8;01/12/2021;05:10;A;45;61.03;30
"""
GRID = Grid(3826, (170_000, 2_590_000), 10_000, 4, 4)


def detections(folder, name):
    spec = SurrogateSpec.model_validate({"detections": name}, context={"base": folder})
    seen = open_detections("seen", spec, None, 2021, "Asia/Taipei", name)
    test_fuzz.assert_finite(seen.rows)
    amounts, _ = seen.amounts(RegionShapes(np.array([shapely.box(*GRID.bounds)])), GRID)
    assert 0 <= amounts.sum() <= seen.rows["weight"].sum() * (1 + 1e-6), "weight is gained"


def test_a_damaged_firms_file_is_read_soundly_or_refused_clearly(project, monkeypatch):
    samples = test_fuzz.alone("fires.csv", VIIRS, MODIS)
    monkeypatch.setitem(test_fuzz.TARGETS, "firms", (detections, 40, samples))
    test_fuzz.test_a_damaged_file_is_read_soundly_or_refused_clearly(project, "firms", monkeypatch)
