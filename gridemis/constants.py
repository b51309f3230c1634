"""Constants that several parts of gridemis use. A method's own figures stand beside it."""

# Time
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86_400
HOURS_PER_YEAR = 8760
HOURS_PER_LEAP_YEAR = 8784

# Exact by definition: the international yard and pound of 1959, and the ping of 400/121 m².
M_PER_FOOT = 0.3048
KG_PER_POUND = 0.45359237
M2_PER_ACRE = 43_560 * M_PER_FOOT**2
M_PER_KM = 1000
M2_PER_HECTARE = 10_000
M2_PER_KM2 = 1e6
M2_PER_PING = 400 / 121
KELVIN_AT_0_C = 273.15
PA_PER_HPA = 100
UG_PER_G = 1e6
G_PER_KG = 1000
G_PER_T = 1e6

# One degree along the equator, rounded.
METRES_PER_DEGREE = 111_320.0
# Gravity, as ISCST3's deposition and AERMET round it. Plume rise has its own in plume.csv.
GRAVITY_M_S2 = 9.81
# Von Kármán's constant, as ISCST3 and AERMET take it.
VON_KARMAN = 0.4
# An area's plume ends so many σy from its axis, as ISCST3's table of the normal distribution does.
AREA_EDGE_SIGMAS = 3.9
# ISCST3 and AERMOD put the edge of a plume, or of a volume source, so many σ from its centre.
SIGMAS_TO_EDGE = 2.15
# Briggs's formulas for the rise in neutral and unstable air change at this buoyancy flux.
LARGE_BUOYANCY_M4_S3 = 55
# ISCST3 takes any lighter wind as this.
ISCST3_LEAST_WIND_M_S = 1.0
# No map of the Earth has a coordinate beyond this, even with a zone's number before its easting.
FARTHEST_COORDINATE_M = 1e8
