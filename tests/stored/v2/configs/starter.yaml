# yaml-language-server: $schema=config.schema.json
# To check the inputs:  gridemis check config.yaml
# To run this config:   gridemis run config.yaml
# Paths are relative to this file. The two tables beside it are made up, so replace them.
version: 2
title: My inventory
note: The tables are made up.      # shown under every map; remove it when your tables are real
language: en                       # the language of the report: en or zh-TW
year: 2021

# Taiwan's air basins, counties, towns and villages are built in. For your own boundaries:
# regions: {file: towns.shp, levels: {county: [COUNTYCODE, COUNTYNAME], town: [TOWNCODE, TOWNNAME]}}
regions: taiwan

# origin is the south-west corner of the grid. To cover all the regions, leave out origin, columns
# and rows. For an inventory with no grid, leave out the whole line.
grid: {crs: "EPSG:3826", origin: [150000, 2595000], cell: 1000, columns: 80, rows: 90}

# A surrogate allocates a region's emissions to its grid cells. The surrogate "area" is built in.
surrogates:
  villages: {count: village}       # the density of villages stands in for a building layer
  cropland: {file: "gridemis:example/modis_2019.tif", classes: [12]}   # 5 km pixels
  # floors: {file: buildings.shp, weight: storeys, default: 2, fallback: [villages]}
  # paddy: {file: landuse.shp, column: LCODE, classes: ["010101"]}
  # homes: {table: households.csv, total: 戶數}

sources:
  building_fires:
    method: structure_fire
    table: fires.csv               # csv, xlsx, xls or ods; Big5 or UTF-8
    # table: {file: fires.xlsx, sheet: 110年, columns: {building_loss: 損失}}
    # parameters: {fuel_kg_m2: 118.31}
    # extra_pollutants: [PM2.5, air_toxics]
    surrogate: villages
  paddy_burning:
    method: paddy_burning
    table: rice.csv
    # factors: {PM2.5: {triangular: [6, 9.9, 15]}}      # g/kg
    # extra_pollutants: [greenhouse_gases, NH3, air_toxics]
    surrogate: cropland

# uncertainty: {draws: 10000, seed: 1}
# scenarios:
#   ban: [{where: {source: paddy_burning, county: 雲林縣}, reduce: 100%}]

# These two sections add concentrations and health risk. This weather is made up, so give the hourly
# record of a real station instead.
# dispersion:
#   met: {file: "gridemis:example/made_up_weather.csv", lon: 120.43, lat: 23.50}
#   anemometer_height: 10
# exposure:
#   zones: {PM2.5: [0.01, 0.1]}    # µg/m³; also cancer_risk, hazard_index and acute_hazard

outputs:
  folder: outputs
  # formats: [geotiff, gpkg]
