# A detailed inventory from single fire incidents and township harvests, on a 100 m grid.
# The tables and both layers are made up. Only the town boundaries are real.
version: 2
title: Two townships (made-up data)
note: "Made-up data: the fires, harvests, buildings and fields are not real."
year: 2021
regions: taiwan
grid: {crs: "EPSG:3826", origin: [188000, 2623000], cell: 100, columns: 210, rows: 130}

surrogates:
  floors:                          # floor area = footprint × storeys
    file: ../shapefiles/made_up_buildings.shp
    weight: storeys
  plants:
    file: ../shapefiles/made_up_buildings.shp
    where: {use: [factory, warehouse]}
    fallback: [floors]
  paddy:
    file: ../shapefiles/made_up_landuse.shp
    column: LCODE
    classes: ["010101"]

sources:
  building_fires:
    method: structure_fire
    table: township/fires.csv      # in the fire agency's layout
    activity_error: {grade: C, by_row: true}
    surrogate: {by: building_type, use: {factory: plants, warehouse: plants}, default: floors}
  paddy_burning:
    method: paddy_burning
    table:
      file: township/rice.csv
      columns: {not_burnt_ha: [就地翻耕, 敷蓋, 堆肥]}    # the rest of the harvest was burnt
    activity_error: {grade: C, by_row: true}
    surrogate: paddy

uncertainty: {draws: 2000, seed: 1}
scenarios:
  ban_in_xiluo: [{where: {source: paddy_burning, town: 西螺鎮}, reduce: 100%}]

outputs:
  folder: ../outputs/township
  formats: [geotiff, gpkg]
