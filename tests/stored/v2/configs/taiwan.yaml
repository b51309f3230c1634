# Building fires and rice-straw burning in Taiwan, on a 1 km grid. `gridemis demo` runs this config.
# The totals are published figures, but their spatial allocation is coarse. docs/surrogates.md shows
# how to use a land-use survey, ESA WorldCover or OpenStreetMap buildings instead.
# A path that begins with gridemis: names a file inside the package.
version: 2
title: Taiwan
note: >-
  Example. Fires are those of 2021, placed by village density. Straw is that of 2019, with one
  national burn ratio, placed by 0.05° MODIS cropland. The weather is made up, from Chiayi's
  statistics. People are those of 2015.
year: 2021
regions: taiwan

# With no origin, the grid covers all the regions, including Penghu, Kinmen and Matsu.
grid: {crs: "EPSG:3826", cell: 1000}

surrogates:
  # Each village gets the same weight. Villages are smaller where more people live, so their density
  # stands in for a building layer.
  villages: {count: village}
  # MODIS classes 12 and 14 hold all cropland, not only paddy. The pixels are about 5 km wide.
  cropland: {file: "gridemis:example/modis_2019.tif", classes: [12, 14], fallback: [area]}
  people: {table: "gridemis:example/population_2015.csv", total: people}
  men: {table: "gridemis:example/population_2015.csv", total: men}
  women: {table: "gridemis:example/population_2015.csv", total: women}
  children: {table: "gridemis:example/population_2015.csv", total: children}

sources:
  building_fires:
    method: structure_fire
    table: gridemis:example/fires_2021.csv
    kind: area                     # each row holds all the fires of an air basin
    extra_pollutants: [PM10, PM2.5, air_toxics]
    surrogate: villages
  paddy_burning:
    method: paddy_burning
    # The paper gives only the national burn ratio. The counties' ratios range from 0 to 28%.
    table: {file: "gridemis:example/rice_2019.csv", set: {burn_ratio: 2.13%}}
    extra_pollutants: air_toxics
    surrogate: cropland

uncertainty: {draws: 1000}
scenarios:
  yunlin_ban: [{where: {source: paddy_burning, county: 雲林縣}, reduce: 100%}]

dispersion:
  # One station's weather applies to the whole country. If you list several stations, each source
  # uses the nearest one.
  met: {file: "gridemis:example/made_up_weather.csv", lon: 120.43, lat: 23.50}
  anemometer_height: 10
  averages: [annual]

exposure:
  # Each county's people are shared equally among its villages.
  population: {total: people, man: men, woman: women, child: children, onto: villages}
  zones: {cancer_risk: [1e-7, 1e-6, 1e-5], hazard_index: [1], PM2.5: [0.1]}

outputs:
  folder: ../outputs/taiwan
  formats: [geotiff, gpkg]
