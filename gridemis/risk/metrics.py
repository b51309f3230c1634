"""The names of the metrics of risk, for modules that need nothing else of the risk stage."""

CANCER = "cancer_risk"
CHRONIC = "hazard_index"
ACUTE = "acute_hazard"
MAIN_METRICS = (CANCER, CHRONIC, ACUTE)
# The metrics of a lifetime's exposure. Each is also computed from each group's doses.
CHRONIC_METRICS = (CANCER, CHRONIC)
