"""Hourly weather for the dispersion model.

In come the files that `dispersion.met` names: ISC, AERMET and EPW files, and stations' tables. Out
goes a `Weather` for each station, of the kind that ISCST3's or AERMOD's plume needs.

Start at `stations.read_stations`. `station_files` sorts the files by station, `formats` reads them,
and `standard_time` aligns their hours. `station_record` then has what a station does not observe
estimated: for ISCST3 by `preprocess`, with the equations of `boundary_layer`, and for AERMOD by
`aermod`.
"""
