# Straw burning at the places and on the days of satellite fire detections.
# The harvests, the detections and the weather are made up. Only the boundaries are real.
version: 2
title: Straw burning by satellite (made-up data)
note: "Made-up data: the harvests, the fire detections and the weather are not real."
year: 2021
regions: taiwan
grid: {crs: "EPSG:3826", origin: [144000, 2565000], cell: 3000, columns: 36, rows: 38}

surrogates:
  seen: {detections: satellite/made_up_detections.csv}     # in the layout of FIRMS

sources:
  straw:
    method: paddy_burning
    table: satellite/rice.csv
    surrogate: seen
    profile: {day: seen}           # each harvest takes the detections of its own half of the year

dispersion:
  met: {file: "gridemis:example/made_up_weather.csv", lon: 120.43, lat: 23.50}
  anemometer_height: 10
  pollutants: PM2.5
  averages: [annual, max_24h]

outputs:
  folder: ../outputs/satellite
