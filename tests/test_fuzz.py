"""Damaged files are read soundly or refused clearly, by every parser that is our own.

GRIDEMIS_FUZZ_SECONDS=180 gives each target that much processor time, in place of its few cases.
Each test's folder keeps its tally, and the files that failed.
"""

import io
import os
import random
import re
import signal
import sys
import time
import traceback
import warnings
import zipfile
from collections import Counter
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np
import pytest
import xlwt

from gridemis import InputError, limits
from gridemis.dispersion.decks.plotfile import read_plot
from gridemis.dispersion.decks.reader import read_deck
from gridemis.dispersion.decks.run import run_deck
from gridemis.dispersion.spec import DispersionSpec
from gridemis.inventory.build import estimate_source
from gridemis.inventory.methods.registry import METHODS
from gridemis.inventory.source import SourceContext
from gridemis.inventory.toxics import ToxicsProfile
from gridemis.inventory.tunnel_burns import as_factors, mean_factors, read_burns
from gridemis.meteorology.hourly import BASIC, SURFACE
from gridemis.meteorology.stations import read_stations
from gridemis.profiles.speciation.gspro import read_speciation
from gridemis.read.crs import LONLAT, transform
from gridemis.read.files import InputFile, Pattern
from gridemis.read.fortran import text_lines
from gridemis.read.netcdf import cf
from gridemis.read.netcdf.cf_level import ground_level
from gridemis.read.netcdf.cf_plane import plane_of
from gridemis.read.netcdf.cf_time import times_of
from gridemis.read.netcdf.opening import open_netcdf
from gridemis.read.places.taiwan import taiwan
from gridemis.read.tables.reader import read_table
from gridemis.read.tables.schema import Calendar, ColumnSpec, Schema
from gridemis.read.tables.spec import TableSpec
from gridemis.spatial.grids.domain import GridSpec
from support import quiet_journal

SECONDS = float(os.environ.get("GRIDEMIS_FUZZ_SECONDS", 0))
HANG_SECONDS, MOST_BYTES = 10, 2**28


def hourly(line):
    return "".join(line.format(h=h, before=h - 1, wind=14 * h) + "\n" for h in range(1, 25))


def deck_text(options, sources, receptors, weather, outputs):
    """A deck of either model. Each argument holds cards, with | between them."""
    pathways = {
        "CO": f"TITLEONE test|MODELOPT {options}|AVERTIME 1 24 PERIOD|POLLUTID OTHER|FLAGPOLE 1.5",
        "SO": f"{sources}|SRCGROUP ALL",
        "RE": receptors,
        "ME": weather,
        "OU": f"{outputs}|PLOTFILE PERIOD ALL mean.plt",
    }
    blocks = (f"{key} STARTING|{cards}\n{key} FINISHED\n" for key, cards in pathways.items())
    return "".join(blocks).replace("|", "\n   ")


GRIDDESCS = [
    f"' '\n'P' ! a comment\n {projection}\n' '\n'G'\n'P' {grid} 1\n' '\n"
    for projection, grid in [
        ("2, 10.D0, 40., 2*120\n 25", "-72.d3 -345000 3.E3 3000 92 131"),
        ("1 0 0 0 0 0", "119.5 21.5 0.25 0.25 12 16"),
        ("5 51 0 0 0 0", "150000 2400000 1000 1000 200 400"),
        ("6 1 45 -98 -98 90", "-1.0e6 -1.0e6 108000 108000 18 18"),
        ("7 20 0 120 120 0", "0 2300000 9000 9000 30 50"),
    ]
]
NAMELISTS = [
    "&share\n max_dom = 2, start_date = 2*'2021-01-01_00:00:00'\n/\n&geogrid\n parent_id = 1, 1,\n"
    " parent_grid_ratio = 1, 3,\n i_parent_start = 1, 20,\n j_parent_start(1:2) = 1, 15,\n"
    f" e_we = 70, 61,\n e_sn = 60, 91, ! a comment\n dx = {cell}, dy = {cell},\n"
    f" map_proj = '{kind}',\n ref_lat = 24, ref_lon = 121.0,\n {more}\n/\n&ungrib\n/\n"
    for kind, cell, more in [
        ("lambert", 9000, "truelat1 = 10., truelat2 = 40., stand_lon = 120, ref_x = 30.5"),
        ("polar", 27000, "truelat1 = 60, stand_lon = 120"),
        ("mercator", 15000, "truelat1 = 24"),
        ("lat-lon", 0.25, "pole_lat = 90, stand_lon = 0"),
    ]
]
ISC = "99999 21 99999 21\n" + hourly(
    "21 6 1{h:2}{wind:9.4f}   3.0000 293.0 4  800.0  900.0   0.3000     -50.0  0.1000   1   0.50"
)
AERMET = "23.500N 120.000E UA_ID: 1 SF_ID: 2 OS_ID: VERSION: 24142\n" + hourly(
    "21 6 1 152 {h} 40.0 0.3 0.9 0.005 700 400 -50.0 0.1 1.0 0.2 3.0 {wind} 10.0 293.0 2.0 11 0.5"
)
EPW = "LOCATION,Town,-,TWN,Made up,1,23.5,120.0,8.0,10\nDATA PERIODS,1,1\n" + hourly(
    "2021,1,1,{h},0,?,20.0,15,70,101300,0,0,300,200,0,0,0,0,0,0,{wind},3.0,5,5,20,7777,9,9,0,0,0,"
    "0,0.2,0.5,1"
)
STATIONS = [
    "date,hour,WS (m/s),WD,temp,cloud,rain,lon,lat\n"
    + hourly("2021-06-01,{h},3.5,{wind},20,5,T,120.5,23.5"),
    "時間,風速(km/h),風向,氣溫(℉),日射量,穩定度\n" + hourly("110/06/01 {h}:00,10.8,NE,68,1.2,D"),
    "datetime (UTC),WS,WD,temp,mixing depth\n" + hourly("2021-06-01T{before:02}:00,3,45,20,500"),
    "Station 1\nyear;month;day;hour;WS;WD;temp\n" + hourly("2021;6;1;{h};3,0;{wind};20,0"),
    f"測站,日期,測項,{','.join(map(str, range(24)))}\n"
    + "".join(f"新竹,2021/6/1,{item}{',12' * 24}\n" for item in ("WS_HR", "WD_HR", "AMB_TEMP")),
]
DECKS = [
    deck_text(
        f"{options}|HALFLIFE 3600",
        *cards,
        f"INPUTFIL w.met {form}|ANEMHGHT 10 METERS|SURFDATA 99999 2021|"
        "STARTEND 21 6 1 1 21 6 1 24|WDROTATE 5",
        "PLOTFILE 24 ALL FIRST day.plt|POSTFILE 1 ALL PLOT hours.pst",
    )
    for options, *cards, form in [
        (
            "RURAL CONC DEPOS DRYDPLT WETDPLT",
            "LOCATION S1 POINT 0 0|SRCPARAM S1 1.0 20 400 8 1.5|PARTDIAM S1 2 20|"
            "MASSFRAX S1 0.4 0.6|PARTDENS S1 2*1.5|PARTSLIQ S1 2*1e-4|PARTSICE S1 2*3e-5|"
            "HOUREMIS h.emi S1",
            "DISCCART 800 0|DISCPOLR S1 500 45 2|BOUNDARY S1 36*300",
            "(4I2,2F9.4,F6.1,I2,2F7.1,F9.4,F10.1,F8.4,I4,F7.2)",
        ),
        (
            "URBAN CONC MSGPRO",
            "LOCATION V1 VOLUME 10 10 0|LOCATION V2 POINT 50 0|SRCPARAM V1 2 5 4 3|"
            "SRCPARAM V2 1 30 350 5 2|EMISFACT V1-V2 SEASON 1 2 2*0.5|EMISUNIT 1e3 G MG|"
            "SRCGROUP G V1-V2",
            "GRIDCART C STA|GRIDCART C XYINC -500 2 900 -400 2 900|GRIDCART C FLAG 1 0 2|"
            "GRIDCART C FLAG 2 2*3|GRIDCART C END",
            "",
        ),
        (
            "DFAULT RURAL CONC",
            "LOCATION A AREA 0 0|SRCPARAM A 1e-4 2 50 80 30 1|LOCATION B AREAPOLY 0 0|"
            "SRCPARAM B 1e-4 0 3|AREAVERT B 0 0 90 0 0 70|LOCATION C AREACIRC 9 9|"
            "SRCPARAM C 1e-4 1 40 6",
            "GRIDPOLR P STA|GRIDPOLR P ORIG A|GRIDPOLR P DIST 400|GRIDPOLR P GDIR 3 90 90|"
            "GRIDPOLR P END",
            "",
        ),
    ]
]
HOURLY_RATES = hourly("SO HOUREMIS 21 6 1 {h} S1 2.5 400 8")
PLOTS = [
    f"* ISCST3 (02035): a test\n* {what} VALUES FOR SOURCE GROUP: ALL\n"
    "* FOR A TOTAL OF 2 RECEPTORS.\n* FORMAT: (3(1X,F13.5),1X,F8.2,2X,A6,2X,A8,2X,I8.8)\n"
    "* X Y AVERAGE CONC ZELEV AVE GRP\n"
    + "".join(
        f"{x:14.5f}{50:14.5f}{x / 7:14.5f}     0.00    1-HR  ALL       21060101\n" for x in xs
    )
    for what, xs in [("HIGH 1ST HIGH 1-HR", [100, 200]), ("CONCURRENT 1-HR", [100, 200] * 3)]
]
TABLES = [
    "108年稻作統計\n單位:公頃\n縣市別,收穫面積,燃燒比率(%)\n雲林縣,1234.5,12\n彰化縣,20,3\n合計,1254.5,\n",
    "county;area;note;loss\n;(km²);;[千元]\nYunlin;1,5;2;30\nChanghua;2,25;3;40\nNote: made up\n",
    'lon,lat,area_ping,date,pollutant\n120.5,23.7,"1,200",2021-05-16,CO\n121,24,3 ha,110/5/7,CO\n',
    "縣市\t鄉鎮\t面積 Area\t單位\n雲林縣\t斗六市\t5\t甲\n\t虎尾鎮\t7\t公頃\n\t小計\t\t\n",
]
SCHEMA = Schema(
    [
        ColumnSpec("area", "number", ["收穫面積", "面積"], unit="ha", amount=True),
        ColumnSpec("loss", "number", unit="NT$", amount=True),
        ColumnSpec("ratio", "number", ["燃燒比率"], unit="fraction", high=1),
        ColumnSpec("date", "date"),
        ColumnSpec("pollutant"),
    ],
    [["area"]],
    calendar=Calendar(zone="Asia/Taipei"),
)
UNITS = [
    "Area in '000 ha by county (losses in million NT$)\ncounty,area,loss\nYunlin,1.5,30\n",
    "單位:千公頃 ; 新臺幣 萬元\n縣市,面積,loss (10^3 USD)\n雲林縣,1.5,30\n註: 1 甲 = 0.97 公頃\n",
    "county,area,unit,multiplier\nYunlin,2,1000 acre,10\nChiayi City,3,km2,1\n",
    "county,area [10**4 m^2],loss (kNTD / yr)\nYunlin,1.2萬,$50\nChanghua,3 sq ft,12\n",
]
TIMES = [
    "county,area,date (UTC+8)\nYunlin,1,2021-05-16T08:30+08:00\nYilan,2,2021-05-16 23:00 GMT-5\n",
    "Times are in Asia/Bangkok\ncounty,area,date,time\n"
    "Yunlin,1,16 May 2021,8:30 PM\nYilan,2,3 Jan 21,2400\n",
    "縣市,面積,date\n雲林縣,1,民國110年5月16日 下午 3時30分\n彰化縣,2,1100517\n"
    "宜蘭縣,3,/Date(1621150200000)/\n",
    "county,area,date (local time)\nYunlin,1,44332.5\nYilan,2,2021/5/16 08:00 JST\n",
]
CROPS = [
    "縣市,作物,期作,產量(公噸),收穫面積,燃燒比率(%)\n雲林縣,稻,一期,6000,1000,12\n雲林縣,玉米,,500,100,3\n",
    "county,RICE AREA (1000 ha),RICE PRODUCTION (1000 t),WHEAT PRODUCTION (1000 t),"
    "burn_ratio\nYunlin,1.5,9,2,0.2\nChanghua,2,11,0,0.1\n",
    "產量 單位:萬噸\n縣市,稻谷,#早稻,小麦,burn_ratio\n雲林縣,3,1,0.5,0.2\n合計,3,1,0.5,\n",
    "county,crop,area,not burnt,straw yield,RPR,dry matter fraction,combustion\n"
    "Yunlin,cane,100,40,8,0.3,0.9,0.8\nYilan,barley,50,10,4,1.2,0.85,0.9\n",
]
WEATHER = "air_max,air_min,insolation,wind"
TANKS = [
    f"pollutant,roof,tank_diameter,shell_height,throughput,{WEATHER},{header}\n{row}\n"
    for header, row in [
        (
            "liquid_height,working_height,roof_height,vent_pressure,vent_vacuum,liquid_temperature",
            "toluene,dome,8,9,4000,28,20,4.2,2.5,4,7,1,1.5,-0.2,25",
        ),
        (
            "rvp,distillation_slope,molar_mass,density,seal,fitting_factor,seam_length,clingage",
            "VOC,external,24,12,60000,28,20,4.2,2.5,60,3,66,740,shoe_rim_secondary,300,10,0.002",
        ),
        (
            "antoine_a,antoine_b,antoine_c,molar_mass,absorptance,control",
            "own,fixed,8,9,400,28,20,4.2,2.5,6.9,1211,220.8,78,0.25,0.5",
        ),
    ]
]
LOADING = [
    "stack,pollutant,content (%),throughput,filling,liquid_temperature\n"
    "L,benzene,40,900,splash,25\nL,toluene,60,900,splash,25\n",
    "throughput (kL),saturation,liquid_temperature (°F),vapor pressure (psi),molar_mass\n"
    "9,0.6,70,5,66\n",
]
LEAKS = [
    "pollutant,component,count,screening,content,organic_content,hours,control\n"
    "benzene,valve,60,,0.1,0.9,8760,0.5\nVOC,valve,1,2500,,0.9,4000,\nVOC,valve,2,0,0.2,0.5,10,0\n"
]
VALVE = {"average": 0.004, "slope": 2e-6, "exponent": 0.8, "zero": 1e-6}
STACK_TESTS = [
    "pollutant,concentration,unit,flow (Nm3/h),hours,oxygen,reference_oxygen,inlet_concentration,"
    "inlet_oxygen,control\nSO2,100,ppm,5000,8000,15,6,400,8,0.2\nTSP,30,mg/Nm3,5000,8000,9,6,,,\n"
]
BURNS = [
    "burn,pollutant,concentration,background,unit,flow (m3/min),duration,fuel,temperature\n"
    "1,CO,120,2,ppm,50,10,1.5,40\n2,CO,100,1,ppm,55,12,1.6,45\n1,PM2.5,20,0.1,mg/m3,50,10,1.5,40\n"
]
TOXICS = ["species,weight fraction (%)\nbenzene,1.5\n108-88-3,10\n二甲苯,8\n"]
GSPRO = [
    "# Made up\n/POINT DEFN/ 4 4\n0000 NOX NO 0.9 46.0 0.587 ! a comment\n"
    '"0000";"NOX";"NO2";0.1;46;0.1\nP1,PM2_5,PEC,0.2,1,0.2\nV1 TOG PAR 0.8 1.43E+01 0.8\n',
    "profile,pollutant,species,fraction,molar_mass\nV1,VOC,TOL,0.4,92.1\nP1,PM2.5,PEC,0.2,\n",
]
# Each line sets a variable's values, or one of its attributes.
NETCDF = [
    "time = 0 1\ntime : units = hours since 2021-01-01 00:00 +8:00\ntime : calendar = noleap\n"
    "time : bounds = edges\nedges = 0 1 1 2\nlev = 0.99 0.9\nlev : positive = down\n"
    "y = 23 24\ny : units = degrees_north\nx = 120 121\nx : units = degrees_east\n"
    "c : scale_factor = 0.5\nc : add_offset = 1\nc : valid_range = 0 100\n"
    "c : missing_value = 3\n",
    "time = 0 1\ntime : units = months since 2021-01-01\nlev = 1000 850\nlev : units = hPa\n"
    "y = 2600 2601\ny : units = km\nx = 250 251\nx : units = km\nc : grid_mapping = crs\n"
    "crs : grid_mapping_name = lambert_conformal_conic\ncrs : standard_parallel = 10 40\n"
    "crs : longitude_of_central_meridian = 120\ncrs : false_easting = 250\n"
    "crs : earth_radius = 6370000\nc : valid_min = 0\n",
    "time = 0 6\ntime : units = hours\nlev = 1 2\ny = 2600000 2601000\nx = 250000 251000\n"
    "x : units = m\nx : bounds = edges\nedges = 249500 250500 250500 251500\n"
    "crs : srid = EPSG:3826\n",
]


RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
XLSX = {
    "xl/worksheets/sheet1.xml": '<worksheet><dimension ref="A1:D3"/><sheetData><row r="1">'
    '<c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c><c r="C1" t="s"><v>2</v></c>'
    '<c r="D1" t="inlineStr"><is><t>date</t></is></c></row><row r="2"><c r="A2" t="s"><v>3</v></c>'
    '<c r="B2"><f>1+1</f><v>2</v></c><c r="C2" s="1"><v>0.25</v></c><c r="D2" s="2"><v>44332.5</v>'
    '</c></row><row r="3"><c r="B3" s="3"><v>4</v></c>'
    '<c r="C3" t="e"><v>#REF!</v></c></row></sheetData>'
    '<mergeCells count="1"><mergeCell ref="A2:A3"/></mergeCells></worksheet>',
    "xl/sharedStrings.xml": '<sst count="4" uniqueCount="4"><si><t>縣市</t></si>'
    "<si><t>面積</t></si><si><t>燃燒比率</t></si><si><r><t>雲林</t></r><r><t>縣</t></r></si></sst>",
    "xl/styles.xml": '<styleSheet><numFmts count="2"><numFmt numFmtId="164" formatCode="0.0%"/>'
    '<numFmt numFmtId="165" formatCode="[&gt;=1000]#,##0,;0.0 \\h\\a"/>'
    '</numFmts><cellXfs count="4"><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="22"/>'
    '<xf numFmtId="165"/></cellXfs></styleSheet>',
    "xl/workbook.xml": f'<workbook xmlns:r="{RELATIONS}"><workbookPr date1904="0"/><sheets>'
    '<sheet name="a" sheetId="1" state="visible" r:id="rId1"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": '<Relationships><Relationship Id="rId1" '
    f'Type="{RELATIONS}/worksheet" Target="worksheets/sheet1.xml"/></Relationships>',
    "_rels/.rels": f'<Relationships><Relationship Id="rId1" Type="{RELATIONS}/officeDocument" '
    'Target="xl/workbook.xml"/></Relationships>',
}
ODS = {
    "content.xml": "<o:document-content "
    + " ".join(
        f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in [("o", "office"), ("t", "table"), ("x", "text")]
    )
    + '><o:body><o:spreadsheet><t:table t:name="a"><t:table-row>'
    + "".join(
        f'<t:table-cell o:value-type="string"><x:p>{header}<x:s x:c="2"/></x:p></t:table-cell>'
        for header in ("縣市", "面積", "燃燒比率", "date", "time")
    )
    + '</t:table-row><t:table-row t:number-rows-repeated="2">'
    '<t:table-cell o:value-type="string" t:number-rows-spanned="2"><x:p>雲林縣</x:p></t:table-cell>'
    '<t:table-cell o:value-type="float" o:value="1.5" t:number-columns-repeated="1">'
    "<x:p>1,5 ha</x:p></t:table-cell>"
    '<t:table-cell o:value-type="percentage" o:value="0.25"/>'
    '<t:table-cell o:value-type="date" o:date-value="2021-05-16"/>'
    '<t:table-cell o:value-type="time" o:time-value="PT08H30M00S"/>'
    '<t:table-cell t:number-columns-repeated="1000"/></t:table-row>'
    "</t:table></o:spreadsheet></o:body></o:document-content>"
}


def zipped(members, method=zipfile.ZIP_STORED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def xls_bytes():
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for column, header in enumerate(["縣市", "面積", "燃燒比率", "date"]):
        sheet.write(0, column, header)
    sheet.write_merge(1, 2, 0, 0, "雲林縣")
    for row in (1, 2):
        sheet.write(row, 1, row + 0.123)
        sheet.write(row, 2, 0.25, xlwt.easyxf(num_format_str="0%"))
        sheet.write(row, 3, 44332, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    packed = io.BytesIO()
    book.save(packed)
    return packed.getvalue()


def write_netcdf(path, text):
    """A file of 2 × 2 × 2 × 2 values. A line that the library refuses is left out."""
    shapes = {name: [name] for name in ("time", "lev", "y", "x")}
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as dataset:
        for name in [*shapes, "two"]:
            dataset.createDimension(name, 2)
        dataset.createVariable("c", "i2", list(shapes))[:] = np.arange(16).reshape(2, 2, 2, 2)
        for name, dimensions in (shapes | {"edges": ["two", "two"], "crs": []}).items():
            dataset.createVariable(name, "f8", dimensions)
        for line in re.findall(r"(?m)^\w+(?: : \w{1,40})? = .*", text, re.ASCII):
            target, _, value = line.partition(" = ")
            name, _, attribute = target.partition(" : ")
            with suppress(ValueError):
                value = np.array(value.split(), float)
            with suppress(KeyError, ValueError, AttributeError):
                variable = dataset.variables[name]
                if attribute:
                    variable.setncattr(attribute, value)
                else:
                    variable[:] = np.reshape(value, variable.shape).astype(float)


NUMBERS = (
    "0 -0 -1 1 2 0.5 1.5 24 25 90 -90 91 180 361 999 -999 1900 2199 9999 99999 1000000 999999999 "
    "1e-9 1e-30 1e-320 1e9 1e29 -1e29 1d99 1e308 -1e308 1e999 nan NaN inf -inf Infinity 1_0 ² ٣"
    f" {'9' * 30} {'9' * 5000}"
).split()
ODD = [
    *"x * ** ***** 3* 0*1 999*1 10000*1 ' \" ( ) [ = , ; - . % & ! # T .true.".split(),
    *"(999,999,999) (999) 99( 9_999_999_99*1".split(),
    *("", " ", "\t", "\n", "\r", "\0", "\x1a", "\x85", "\u2028", "\ufeff", "　", "測", "é", "℃"),
    *("x" * 300, "(" * 3000, " " * 3000, "1 Jan 9999", '""'),
]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp950", "cp1252"]
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}
TOKEN = re.compile(r"[^\s,;=()']+")
XML_VALUE = re.compile(r'(?<=[">A-D])-?[\d.]+|(?<=[":])[A-D](?=\d)|(?<==")[a-zA-Z]+(?=")')
NUMBER = re.compile(r"-?\d+\.?\d*(?:[eEdD]-?\d+)?")


def changed(text, rng):
    lines, kind = text.splitlines(keepends=True) or [""], rng.randrange(14)
    at, other = rng.randrange(len(lines)), rng.randrange(len(lines))
    # Headers are a small part of a file, and most of its parser.
    at = min(at, rng.randrange(3)) if rng.random() < 0.2 else at
    if kind < 5 and rng.random() < 0.7 and NUMBER.search(text):
        at = rng.choices(range(len(lines)), [len(NUMBER.findall(line)) for line in lines])[0]
    line = lines[at]
    found = list((NUMBER if kind < 5 else TOKEN).finditer(line))
    if kind < 9 and found:
        old = rng.choice(found)
        words = [rng.choice(TOKEN.findall(text)), rng.choice(ODD), old[0].translate(FULL_WIDTH)]
        new = rng.choice(NUMBERS) if kind < 5 else rng.choice([*words, *words[:2], ""])
        # Fixed columns stay in place, so that the value gets past the parser.
        new = new.rjust(len(old[0])) if rng.random() < 0.5 else new
        if kind in (0, 5):
            return re.sub(rf"(?<![\w.]){re.escape(old[0])}(?![\w.])", lambda _: new, text)
        lines[at] = line[: old.start()] + new + line[old.end() :]
    elif kind == 9:
        lines[at] = rng.choice(["", line * 2, lines[other]])
    elif kind == 10:
        lines[at], lines[other] = lines[other], line
    elif kind == 11:
        return rng.choice([text[: rng.randrange(len(text) + 1)], "".join(lines[at:])])
    else:
        cut = rng.randrange(len(line) + 1)
        lines[at] = line[:cut] + rng.choice(ODD) + rng.choice([line[cut:], line[cut + 1 :], "\n"])
    return "".join(lines)


def changed_bytes(raw, rng):
    """Long runs of one byte are only padding, so the damage goes elsewhere."""
    busy = [at for at in range(len(raw)) if len(set(raw[max(at - 3, 0) : at + 4])) > 1]
    raw = bytearray(raw)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.choice(busy)
        new = rng.choice([b"\0", b"\1", b"\xff", b"\xff\xff\xff\x7f", bytes(4), rng.randbytes(1)])
        raw[at : at + len(new)] = new
    return bytes(raw[: rng.randrange(len(raw))] if rng.random() < 0.05 else raw)


def changed_xml(members, rng):
    """A sound archive, in which one member is damaged. Mostly it is still well-formed XML."""
    name = rng.choice([*members, next(iter(members))])
    xml = members[name]
    if rng.random() < 0.3 or not XML_VALUE.search(xml):
        return zipped(members | {name: changed(xml.replace("><", ">\n<"), rng)})
    for _ in range(rng.choice([1, 1, 2])):
        old = rng.choice([*XML_VALUE.finditer(xml), re.search("$", xml)])
        new = rng.choice(
            [*NUMBERS, *XML_VALUE.findall(xml), *"XFD ZZZZZZ 1048576 4294967295".split()]
        )
        xml = xml[: old.start()] + new + xml[old.end() :]
    return zipped(members | {name: xml})


def mutant(text, rng):
    if not isinstance(text, str):
        return changed_bytes(text, rng) if isinstance(text, bytes) else changed_xml(text, rng)
    for _ in range(rng.choice([1, 1, 1, 2, 2, 4])):
        text = changed(text, rng)
    raw = text.encode(rng.choice(ENCODINGS) if rng.random() < 0.08 else "utf-8", "replace")
    if rng.random() < 0.05:
        cut = rng.randrange(len(raw) + 1)
        raw = raw[:cut] + bytes([rng.randrange(128, 256)]) + raw[cut + rng.randrange(2) :]
    return raw


def assert_finite(*arrays):
    assert all(np.isfinite(np.asarray(one, float)).all() for one in arrays), "not finite"


def grid(folder, name):
    keys = {"griddesc": name} if name == "GRIDDESC" else {"wrf": name, "domain": 2}
    domain = GridSpec.model_validate(keys, context={"base": folder}).build(None)
    corners = np.reshape(domain.grid.bounds, (2, 2))
    assert (corners[1] > corners[0]).all(), "no extent"
    assert_finite(corners, transform(domain.grid.crs, LONLAT)(*corners.mean(axis=0)))
    assert_finite([*domain.wrf.values(), *(domain.ioapi or {}).values()])


def deck(folder, name):
    read = read_deck(folder / "a.inp")
    assert_finite(
        read.receptors[["x", "y", "z"]], read.units, [source.decay_s for source in read.sources]
    )
    # A damaged name must not have a file written outside the test's folder.
    is_inside = all(request.path.parent == folder for request in read.requests)
    if is_inside and len(read.receptors) <= 100 and len(read.weather) <= 96 and read.runs:
        assert_finite(run_deck(read)["highest"])
        for request in read.requests:
            text = request.path.read_text("utf-8")
            # Left here, it could be a later case's input.
            request.path.unlink()
            assert not re.search(r"(?m)^[^*].{,54}(nan|inf)", text), "not finite"


def plot(folder, name):
    read = read_plot(text_lines(InputFile(name, folder / name)), name)
    assert_finite(read.x, read.y, read.values)
    assert read.values.shape[1] == len(read.x) == len(read.y)


def weather(folder, name):
    met = {"file": name} | ({"lon": 120, "lat": 23.5} if name == "w.csv" else {})
    spec = DispersionSpec.model_validate({"met": met}, context={"base": folder})
    read = read_stations(spec, "Asia/Taipei", 2021, name)[0].weather
    hours = read.hours[read.valid]
    assert_finite(hours[[*BASIC, *SURFACE[:3]]], hours[SURFACE].fillna(0), read.anemometer_m)
    assert hours["stability"].isin(range(1, 7)).all(), "no class"
    assert not (abs(read.lat) > 90 or abs(read.lon) > 360), "not on Earth"


def table(folder, name):
    spec = TableSpec.model_validate({"file": name}, context={"base": folder})
    rows = read_table([spec], SCHEMA, taiwan())
    assert_finite(rows["area"], rows[["loss", "ratio", "lon", "lat"]].astype(float).fillna(0))
    return rows


def checksummed(folder, name):
    """Every byte of a zip's members has a checksum, so whatever is read must be right."""
    assert table(folder, name)["area"].tolist() == ZIPPED[name][1]


def method(keys, folder, name):
    keys = keys | {"table": name}
    source = METHODS[keys["method"]].model_validate(keys, context={"base": folder})
    places = taiwan() if keys["method"] == "crop_burning" else None
    tonnes = estimate_source(source, SourceContext("s", name, places, 2021)).tonnes()
    assert (tonnes >= 0).all(), "negative"


def burns(folder, name):
    means = mean_factors(read_burns([TableSpec.model_validate(name, context={"base": folder})]))
    assert_finite(means["mean"], means["sd"].fillna(0))
    as_factors(means, name)


def toxics(folder, name):
    shares = ToxicsProfile.model_validate(name, context={"base": folder}).parameters("s", name)
    assert 0 <= sum(share.value for share in shares.values()) < 1.01, "over the whole"


def speciation(folder, name):
    splits = read_speciation([Pattern(name, folder)])
    assert_finite(splits[["share", "amount"]], splits["g_mol"].fillna(1))
    assert (splits[["share", "amount"]] >= 0).all(axis=None), "negative"


def netcdf(folder, name):
    path = folder / name
    if not path.read_bytes().startswith(b"CDF"):
        write_netcdf(path, path.read_text("utf-8", "replace"))
    with open_netcdf(path, name) as dataset:
        for variable in [one for one in cf.maps_in(dataset).values() if one.ndim == 4]:
            plane = plane_of(dataset, variable, None, name)
            assert_finite([(axis.first_edge, axis.last_edge) for axis in (plane.x, plane.y)])
            values, valid = plane.read(variable, {}, name)
            assert_finite(values[valid])
            for dimension in plane.other_dimensions(variable):
                if cf.role_of(dimension) == "level":
                    assert "nan" not in ground_level(dimension, None, name).description, "no level"
                elif times := times_of(dataset, variable, [dimension], name):
                    assert_finite(times.hours)


def netcdf_bytes(text):
    with TemporaryDirectory() as folder:
        write_netcdf(Path(folder, "c.nc"), text)
        return Path(folder, "c.nc").read_bytes()


def alone(name, *texts):
    return [(name, {name: text}) for text in texts]


def decks(name, *texts):
    return [(name, {"a.inp": text, "w.met": ISC, "h.emi": HOURLY_RATES}) for text in texts]


def of_method(name, cases, texts, **keys):
    return partial(method, {"method": name, **keys}), cases, alone("t.csv", *texts)


# Each zipped file, with the areas in it.
ZIPPED = {
    "t.xlsx": (zipped(XLSX), [2, 4]),
    "t.ods": (zipped(ODS, zipfile.ZIP_DEFLATED), [1.5, 1.5]),
    "a.zip": (zipped({"t.csv": TABLES[0]}), [1234.5, 20]),
    "b.zip": (zipped({"表.csv": TABLES[0]}, zipfile.ZIP_LZMA), [1234.5, 20]),
    "c.zip": (zipped({"d/t.xlsx": zipped(XLSX)}, zipfile.ZIP_BZIP2), [2, 4]),
}
# Each target's reader, its number of cases, and its samples: the file to damage, and all files.
TARGETS = {
    "griddesc": (grid, 150, alone("GRIDDESC", *GRIDDESCS)),
    "namelist": (grid, 100, alone("namelist.wps", *NAMELISTS)),
    "deck": (deck, 80, decks("a.inp", *DECKS)),
    "deck_files": (deck, 40, decks("w.met", DECKS[0]) + decks("h.emi", DECKS[0])),
    "plotfile": (plot, 400, alone("a.plt", *PLOTS)),
    "met_files": (weather, 90, alone("w.met", ISC, AERMET, EPW)),
    "met_table": (weather, 50, alone("w.csv", *STATIONS)),
    "table": (table, 60, alone("t.csv", *TABLES)),
    "units": (table, 12, alone("t.csv", *UNITS)),
    "times": (table, 12, alone("t.csv", *TIMES)),
    "xlsx": (table, 20, alone("t.xlsx", XLSX)),
    "ods": (table, 15, alone("t.ods", ODS)),
    "xls": (table, 15, alone("t.xls", xls_bytes())),
    "zip": (checksummed, 150, [(name, {name: raw}) for name, (raw, _) in ZIPPED.items()]),
    "crops": of_method("crop_burning", 8, CROPS),
    "tanks": of_method("tank", 6, TANKS),
    "loading": of_method("loading", 6, LOADING),
    "leaks": of_method("leaks", 6, LEAKS, components={"valve": VALVE}),
    "stack_tests": of_method("measured", 6, STACK_TESTS),
    "burns": (burns, 15, alone("t.csv", *BURNS)),
    "toxics": (toxics, 10, alone("t.csv", *TOXICS)),
    "gspro": (speciation, 12, alone("g.txt", GSPRO[0]) + alone("g.csv", GSPRO[1])),
    "cf": (netcdf, 12, alone("c.nc", NETCDF[0], NETCDF[2], NETCDF[1])),
    "netcdf": (netcdf, 30, alone("c.nc", netcdf_bytes(NETCDF[0]))),
}


def peak_bytes():
    import resource  # Windows has none.

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 ** (sys.platform != "darwin")


@contextmanager
def watched():
    """Arithmetic that goes wrong is a fault. So are a hang and a leap in memory, where the system
    can measure them."""

    def stop(*_):
        pytest.fail("hangs")

    with quiet_journal(), warnings.catch_warnings(action="error", category=RuntimeWarning):
        if not hasattr(signal, "SIGPROF"):
            yield
            return
        before, peak = signal.signal(signal.SIGPROF, stop), peak_bytes()
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGPROF, before)
            assert peak_bytes() - peak < MOST_BYTES, "takes too much memory"


def outcome(reader, folder, name, files):
    try:
        with watched():
            reader(folder, name)
    except InputError as error:
        for problem in error.problems:
            assert any(file in problem for file in [*files, str(folder)]), "names no file"
            # What quotes a very long cell is cut short.
            assert problem.endswith((".", "?")) or len(problem) > 400, "is no sentence"
        return "refused"
    return "accepted"


@pytest.mark.parametrize("target", TARGETS)
def test_a_damaged_file_is_read_soundly_or_refused_clearly(project, target, monkeypatch):
    # A few bytes of a sound ods file can make a table of a million rows.
    monkeypatch.setattr(limits, "SHEET_CELLS", 500_000)
    (reader, cases, samples), seen, faults = TARGETS[target], Counter(), {}
    for name, files in samples:
        for file, text in files.items():
            project.write(file, zipped(text) if isinstance(text, dict) else text)
        reader(project.folder, name)
    start = time.process_time()
    for case in count():
        if time.process_time() - start > SECONDS if SECONDS else case == cases:
            break
        name, files = samples[case % len(samples)]
        raw = mutant(files[name], random.Random(f"{target} {case}"))
        for file, text in (files | {name: raw}).items():
            project.write(file, text)
        try:
            seen[outcome(reader, project.folder, name, files)] += 1
        # The run goes on, so that a long one tells of each place that fails.
        except (Exception, pytest.fail.Exception) as error:
            cause = error.__context__ if isinstance(error.__context__, InputError) else error
            frames = traceback.extract_tb(cause.__traceback__)
            ours = [one for one in frames if "site-packages" not in one.filename][-2:]
            place = " > ".join(f"{one.name}:{one.lineno}" for one in ours)
            if place not in faults:
                kept = project.folder / project.write(f"case{case}", raw)
                faults[place] = f"{kept}: {place}: {error!r:.99} {cause!r:.200}"
    project.write("tally", f"{target}: {case} cases, {dict(seen)}\n")
    assert not faults, "\n".join(faults.values())
    assert seen["accepted"] and seen["refused"]
