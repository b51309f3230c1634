version: 2
title: Stored with version 2
note: All the data is made up.
year: 2021
timezone: Asia/Taipei
regions: {file: towns.geojson, levels: {county: COUNTY, town: [CODE, NAME]}}
grid: {crs: "+proj=lcc +lat_1=10 +lat_2=40 +lat_0=25 +lon_0=120 +R=6370000", origin: [99000, -120000], cell: 3000, columns: 3, rows: 3}
surrogates:
  people: {table: people.csv, total: people}
  seen: {detections: detections.csv, weight: frp}
sources:
  fires: {method: structure_fire, table: fires.csv, surrogate: people, extra_pollutants: [PM2.5]}
  straw:
    method: paddy_burning
    table: {file: rice.csv, set: {season: 1, burn_ratio: 2%}}
    extra_pollutants: [benzene]
    surrogate: seen
    profile: {day: seen}
  tank:
    method: tank
    table: {file: tanks.csv, set: {air_max: 28, air_min: 20, insolation: 4.2}}
  plant: {method: reported, table: plant.csv, activity_error: C}
uncertainty: {draws: 100, seed: 1}
scenarios:
  ban: [{where: {source: straw, town: East}, reduce: 100%}]
period: {start: 2021-01-01, days: 1}
mechanism: cb6
layers: [20, 50, 500, 2000]
dispersion:
  met: {file: weather.csv, lon: 121.04, lat: 23.92}
  anemometer_height: 10
  setting: rural
  receptor_rings: [100]
  pollutants: [PM2.5, benzene, toluene]
exposure:
  population: people
  sites: sites.csv
  zones: {cancer_risk: [1e-6], hazard_index: [1]}
outputs: {folder: out, report: false, formats: [cmaq, cmaq_fires]}
