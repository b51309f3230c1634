# One fire near three schools. The fire is tried at every hour of a year, to find its worst case.
version: 2
title: Warehouse fire
note: >-
  Example. The fire, the schools and the weather are made up. Each county's people of 2015 are
  shared equally among its villages.
year: 2021
regions: taiwan

grid: {crs: "EPSG:3826", origin: [187300, 2591000], cell: 200, columns: 60, rows: 60}

surrogates:
  people: {table: "gridemis:example/population_2015.csv", total: people}
  villages: {count: village}

sources:
  warehouse:
    method: structure_fire
    table: warehouse_fire/fire.csv
    extra_pollutants: air_toxics
    activity_error: C              # an assumed TEDS grade; the factors themselves have no spread
    # We assume that 10% of the smoke stays near the ground. That part decides the peak.
    event: {hours: 4, when: worst, lofted: 0.9}

uncertainty: {draws: 1000}

dispersion:
  met: {file: "gridemis:example/made_up_weather.csv", lon: 120.43, lat: 23.50}
  anemometer_height: 10
  setting: urban
  urban_population: 270000         # about that of Chiayi City

exposure:
  population: {total: people, onto: villages}
  sites: warehouse_fire/schools.csv
  zones: {acute_hazard: [10, 100]}
  rings: [250, 500, 1000, 2000]

outputs:
  folder: ../outputs/warehouse_fire
