# The CO2 from fires in Japan, as in Nara's paper: 177 kt a year from timber buildings, 91 kt from
# concrete buildings and 167 kt from forests. The config has no grid, so it gives only the inventory.
# The central values are from the paper's Table 1, and the distributions are from its Table 2.
# docs/validation.md explains how we read those tables.
version: 2
title: CO2 from fires in Japan

sources:
  timber_buildings:
    method: timber_fire
    parameters:
      buildings: {value: 21744, reference: "Nara, Table 1 (Nw)"}
      timber_m3: {triangular: [22, 36.6, 73.3], reference: "Nara, Table 2"}
      co2_t_per_t: {normal: {mean: 1.485, sd: 0.1}, reference: "Nara, section 2 and Table 2"}
      damage: {value: 0.4168, triangular: [0.3, 0.4, 0.7], reference: "Nara, Tables 1 and 2"}
  concrete_buildings:
    method: concrete_fire
    parameters:
      buildings: {value: 25159, reference: "Nara, Table 1 (Nn)"}
      floor_m2: {normal: {mean: 1298, sd: 129.8}, reference: &table2 "Nara, Table 2"}
      compartment_m2: {normal: {mean: 144, sd: 14.4}, reference: *table2}
      heated_depth_m: {triangular: [0.01, 0.02, 0.04], reference: *table2}
      carbonate: {triangular: [0.5, 0.64, 0.7], reference: *table2}
      # CaCO3 cannot release more than 44% of its mass as CO2.
      co2_ratio: {half_normal: {max: 0.44, sd: 0.04}, reference: *table2}
      damage: {triangular: [0.3, 0.42, 0.55], reference: *table2}
  forests:
    method: forest_fire
    parameters:
      burnt_ha: {value: 2321, normal: {mean: 2634, sd: 566}, reference: "Nara, Tables 1 and 2"}
      co2_t_ha: {normal: {mean: 72, sd: 7.2}, reference: *table2}

uncertainty: {draws: 10000, seed: 1}

outputs:
  folder: ../outputs/japan_co2
