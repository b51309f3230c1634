# This config writes the sources of taiwan.yaml as CMAQ files, for one week of the second rice
# harvest. It uses the Ministry of Environment's 3 km grid. Kinmen and Matsu lie outside that grid,
# and the run reports their emissions as outside.
version: 2
title: Taiwan for CMAQ
note: >-
  Example. Fires are those of 2021, placed by village density. Straw is that of 2019, with one
  national burn ratio, placed by 0.05° MODIS cropland.
year: 2021
timezone: Asia/Taipei
regions: taiwan
grid: {griddesc: GRIDDESC, name: Taiwan}

surrogates:
  villages: {count: village}
  cropland: {file: "gridemis:example/modis_2019.tif", classes: [12, 14]}

sources:
  building_fires:
    method: structure_fire
    table: gridemis:example/fires_2021.csv
    kind: area
    extra_pollutants: [PM10, PM2.5]    # CMAQ needs these; they are assumed fractions of TSP
    surrogate: villages
  paddy_burning:
    method: paddy_burning
    table: {file: "gridemis:example/rice_2019.csv", set: {burn_ratio: 2.13%}}
    extra_pollutants: [NH3]
    surrogate: cropland

period: {start: 2021-11-01, days: 7}   # the days are in UTC
mechanism: cb6
layers: [40, 250, 600]                 # replace with the tops of your model's lowest layers

outputs:
  folder: ../outputs/taiwan_cmaq
  formats: [cmaq]
