version: 1
title: Stored with version 1
note: All the data is made up.
year: 2021
timezone: Asia/Taipei
regions: {file: towns.geojson, levels: {county: COUNTY, town: [CODE, NAME]}}
grid: {crs: "+proj=lcc +lat_1=10 +lat_2=40 +lat_0=25 +lon_0=120 +R=6370000", origin: [99000, -120000], cell: 3000, columns: 3, rows: 3}
surrogates:
  people: {table: people.csv, total: people}
sources:
  fires: {method: structure_fire, table: fires.csv, surrogate: people, extra_pollutants: [PM2.5]}
  straw:
    method: paddy_burning
    table: {file: rice.csv, set: {season: 2, burn_ratio: 2%}}
    extra_pollutants: [benzene]
    profile: {month: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 0]}
    height: {bottom: 0, top: 50}
  plant: {method: reported, table: plant.csv, activity_error: C}
uncertainty: {draws: 100, seed: 1}
scenarios:
  ban: [{where: {source: straw, town: East}, reduce: 1.0}]
period: {start: 2021-01-01, days: 1}
mechanism: cb6
layers: [20, 50]
dispersion: {met: weather.met, anemometer_height: 10, setting: rural, receptor_rings: [100], pollutants: [PM2.5, benzene]}
exposure:
  population: people
  sites: sites.csv
  zones: {cancer_risk: [1e-6], hazard_index: [1]}
  target: 1e-6
  groups: {child: {body_weight_kg: 17}}
  background: {PM2.5: 15}
  mortality: {baseline_rate: 0.008}
outputs: {folder: out, report: false, formats: [cmaq]}
