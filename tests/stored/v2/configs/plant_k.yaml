# A plant that emits toluene from one stack and four buildings. It is Plant K in Lee's guide to
# health risk assessment. The guide gives no weather or layout, so this example cannot reproduce
# the guide's maximum of 0.63 ppb.
version: 2
title: Plant K
note: >-
  Example. The rates and sizes are published ones; the site, the layout, the schools and the weather
  are made up. Each county's people of 2015 are shared equally among its villages.
year: 2021
regions: taiwan

grid: {crs: "EPSG:3826", origin: [189300, 2602900], cell: 100, columns: 50, rows: 50}

surrogates:
  people: {table: "gridemis:example/population_2015.csv", total: people}
  villages: {count: village}

sources:
  plant_k:
    method: reported
    # The tonnes are the published rates in g/s, for 250 working days of 8 hours.
    table: plant_k/sources.csv
    activity_error: B              # an assumed TEDS grade of data quality
    profile:
      weekday: [1, 1, 1, 1, 1, 0, 0]
      hour: [0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]

dispersion:
  met: {file: "gridemis:example/made_up_weather.csv", lon: 120.43, lat: 23.50}
  anemometer_height: 10
  setting: rural

uncertainty: {draws: 1000}

exposure:
  population: {total: people, onto: villages}
  sites: plant_k/schools.csv
  zones: {hazard_index: [1], acute_hazard: [1], toluene: [0.1, 0.5]}
  rings: [500, 1000, 2000]

outputs:
  folder: ../outputs/plant_k
  formats: [iscst3, aermod]
