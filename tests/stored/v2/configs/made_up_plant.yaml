# A made-up plant that stores and ships gasoline and solvents. It goes from its tanks, valves,
# loading rack and stack to the risk at two schools, and to the guideline's forms in
# guideline_forms.xlsx. No figure here describes a real plant.
version: 2
title: A made-up plant
note: >-
  Example. The plant, its leak rates, the schools and the weather are all made up. Each county's
  people of 2015 are shared equally among its villages.
year: 2021
regions: taiwan

# A review needs a domain of 10 km by 10 km.
grid: {crs: "EPSG:3826", origin: [186800, 2600400], cell: 200, columns: 50, rows: 50}

surrogates:
  people: {table: "gridemis:example/population_2015.csv", total: people}
  villages: {count: village}

sources:
  tanks:
    method: tank
    table:
      file: made_up_plant/tanks.csv
      # The site's yearly means, in °C, kWh/m² a day and m/s.
      set: {air_max: 28, air_min: 20, insolation: 4.2, wind: 2.5}
    decks:
      covered: {hatch_bolted_gasketed: 1, gauge_float_unbolted: 1, leg_internal: 12}
      open: {hatch_bolted_gasketed: 1, guidepole_gasketed_wiper: 1, leg_pontoon: 16}
    speciation: {toxics: 8735}     # SPECIATE's gasoline vapour, for the tank that gives VOC
    activity_error: C              # an assumed TEDS grade of data quality

  valves:
    method: leaks
    table: made_up_plant/components.csv
    # These rates, in kg/h, are made up. Take yours from the factors that your agency accepts.
    components:
      valve: {average: {lognormal: {mean: 0.004, sd: 0.002}, reference: made up}}
      flange: {average: {lognormal: {mean: 0.0005, sd: 0.0003}, reference: made up}}
      pump:
        slope: {value: 0.00002, reference: made up}
        exponent: 0.8
        zero: {value: 0.00001, reference: made up}
    speciation: {toxics: {benzene: 1%, toluene: 10%, Xylenes (mixed): 8%}}

  loading_rack:
    method: loading
    table: made_up_plant/loading.csv
    speciation: {toxics: 8735}
    activity_error: C
    profile:
      weekday: [1, 1, 1, 1, 1, 0, 0]
      hour: [0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]

  stack:
    method: measured
    table: made_up_plant/stack_tests.csv
    activity_error: B

  # An accident: what evaporates from a spill in half an hour. It gets Dow's exposure index, and is
  # tried at every hour. The checklist will say that one year of weather is too short for it.
  spill:
    method: reported
    table: made_up_plant/spill.csv
    event: {hours: 0.5, when: worst}

dispersion:
  met: {file: "gridemis:example/made_up_weather.csv", lon: 120.43, lat: 23.50}
  anemometer_height: 10
  setting: rural

uncertainty: {draws: 1000}

exposure:
  population: {total: people, onto: villages}
  sites: plant_k/schools.csv
  rings: [500, 1000, 2000]
  toxicity: made_up_plant/substances.csv     # it fills some of the forms' blanks
  monitors: {count: 3, spacing: 1000, existing: made_up_plant/stations.csv}

outputs:
  folder: ../outputs/made_up_plant
