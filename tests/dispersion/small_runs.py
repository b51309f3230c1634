"""Small dispersion runs, with a wind whose plume is known by hand."""

from functools import cache
from pathlib import Path

import numpy as np

from gridemis.dispersion.builtin.formulations import make_plume
from gridemis.dispersion.builtin.plume import RelativeReceptors
from gridemis.dispersion.release import Release, RemovalProcesses, as_ring
from gridemis.meteorology.spec import WeatherSpec
from gridemis.meteorology.stations import read_stations
from support import X0, Y0, isc_weather, plume_by_hand

GRID = {"crs": "EPSG:3826", "origin": [X0, Y0], "cell": 1000, "columns": 5, "rows": 4}
EAST, WEST, CALM = (90, 5, 4, 10_000), (270, 5, 4, 10_000), (0, 0, 4, 10_000)
# 1 g/s.
TONNES = 31.536
ONE = plume_by_hand(800)


def reported(project, name, rows, columns="", **keys):
    text = f"lon,lat,pollutant,tonnes{columns}\n" + "\n".join(rows)
    return {"method": "reported", "table": project.write(f"{name}.csv", text), **keys}


def run(project, sources, hours=(EAST,) * 24, dispersion=None, **keys):
    met = {
        "met": project.write("w.met", isc_weather(hours)),
        "anemometer_height": 10,
        "receptor_rings": [],
    }
    project.run(**{"grid": GRID} | keys, sources=sources, dispersion=met | (dispersion or {}))
    return project.dataset("concentrations")


@cache
def made_up_weather(formulation):
    met = {"file": "gridemis:example/made_up_weather.csv", "lon": 120.43, "lat": 23.5}
    keys = {"met": met, "anemometer_height": 10, "formulation": formulation}
    spec = WeatherSpec.model_validate(keys, context={"base": Path()})
    return read_stations(spec, "Asia/Taipei", None, "dispersion")[0].weather


def cell_plume(steps_m, offsets_m, height_m, decay_s, formulation="aermod"):
    """The plume of a cell with these two sides, in the made-up weather."""
    outline = as_ring(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ steps_m / 2)
    release = Release("area", height_m, sigma_z_m=height_m / 4.3, outlines=(outline,))
    receptors = RelativeReceptors.on_flat_ground(offsets_m)
    weather = made_up_weather(formulation)
    return make_plume(formulation, release, RemovalProcesses(decay_s), weather, receptors)
