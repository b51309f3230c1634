"""AERMOD's formulation on made-up weather: against the real program, and against arithmetic."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from gridemis.dispersion.aermod import passes, spreads, vertical
from gridemis.dispersion.builtin.formulations import make_plume
from gridemis.dispersion.builtin.plume import RelativeReceptors
from gridemis.dispersion.release import Release, RemovalProcesses
from gridemis.meteorology.formats.aermet import read_aermet_files
from support import at, refused

HEADER = "  23.500N  120.400E  UA_ID: 1  SF_ID: 2  OS_ID:   VERSION: 24142"
# A windy night, a still night, a morning under a low lid, a noon, a calm and a missing hour.
SURFACE = [
    "-30 0.4 -9 -9 -999 600 190 0.1 1 1 5 270 10 290 2",
    "-5 0.08 -9 -9 -999 60 9 0.1 1 1 1.5 270 10 285 2",
    "60 0.2 0.7 0.01 200 150 -12 0.1 1 0.2 2 270 10 293 2",
    "200 0.4 2 0.006 1200 600 -29 0.1 1 0.2 4 270 10 303 2",
    "-999 -9 -9 -9 -999 -999 -99999 0.1 1 1 0 0 10 290 2",
    "-999 -9 -9 -9 -999 -999 -99999 0.1 1 1 999 999 10 290 2",
]
WINDY, STILL, MORNING, NOON = range(4)
# Two levels of a mast, with temperature and turbulence.
MAST = ["10 0 270 {speed} 17 20 0.3", "120 1 262 6 18.5 8 0.2"]
SQUARE = ((-100.0, -100.0), (100.0, -100.0), (100.0, 100.0), (-100.0, 100.0))
RELEASES = {
    "stack": Release("point", 40, 420, 15, 3, elevation_m=50),
    "jet": Release("point", 10, 0, 3, 1, elevation_m=50),
    "volume": Release("volume", 3, sigma_y_m=10, sigma_z_m=2, elevation_m=50),
    "area": Release("area", 2, sigma_z_m=1, outlines=(SQUARE,), elevation_m=50),
}
# x, y, elevation, hill and flagpole: level, upwind, on a hill, in a valley, and on a tower.
PLACES = np.array(
    [
        [1500, 40, 50, 50, 0],
        [-700, 300, 50, 50, 0],
        [2500, 200, 190, 320, 0],
        [9000, 300, 10, 10, 0],
        [400, 30, 55, 55, 60],
    ],
    float,
)
SETTINGS = {
    "rural": {},
    "town": {"urban": True, "urban_population": 800_000},
    "mast": {"has_mast": True},
    "decay": {"decay_s": 3e-4},
}
# What AERMOD 24142 gave for 1 g/s, with PROFBASE 20 m: the first four hours × the places, in µg/m³.
AERMOD = {
    ("stack", "rural"): [
        [0.039793, 1e-06, 0.47965, 0.20185, 4.1044],
        [8e-06, 0, 1.0472, 4.6e-05, 4.3963],
        [0.96506, 0.005535, 0.78404, 0.37265, 0.75496],
        [0.39517, 0.023054, 0.14525, 0.029314, 2.6566],
    ],
    ("stack", "town"): [
        [0.17395, 1.8e-05, 0.454, 0.16207, 3.9779],
        [0.50142, 0.00023, 0.58687, 0.24361, 0.66636],
        [0.56288, 0.019237, 0.42786, 0.20217, 1.5211],
        [0.39517, 0.023054, 0.14525, 0.029314, 2.6566],
    ],
    ("stack", "mast"): [
        [0.12619, 8.8e-05, 0.81854, 0.13414, 2.2332],
        [0.00175, 1e-06, 1.3388, 0.086988, 1.186],
        [0.033292, 2.7e-05, 0.14361, 0.18812, 0.15775],
        [0.000435, 2e-06, 0.041226, 0.000151, 0.62692],
    ],
    ("stack", "decay"): [
        [0.037838, 1e-06, 0.44662, 0.14269, 4.0494],
        [7e-06, 0, 0.83951, 2.1e-05, 4.2435],
        [0.79337, 0.005038, 0.58297, 0.11503, 0.72009],
        [0.36136, 0.022003, 0.12641, 0.0177, 2.5949],
    ],
    ("jet", "rural"): [
        [5.2708, 0.08818, 1.1842, 0.36604, 0.032694],
        [105.48, 0.84049, 0, 6.7511, 0],
        [3.7543, 0.073692, 1.9887, 0.8534, 13.912],
        [0.57084, 0.055716, 0.18092, 0.041898, 4.6737],
    ],
    ("volume", "town"): [
        [4.3714, 0.20445, 1.2341, 0.32124, 0.009303],
        [11.44, 3.219, 2.4398, 0.77587, 0],
        [2.0573, 0.083344, 1.1266, 0.49168, 9.5706],
        [0.71325, 0.054507, 0.21998, 0.056662, 5.517],
    ],
    ("area", "rural"): [
        [6.8591, 0, 1.0488, 0.52224, 0.011303],
        [136.74, 0, 0, 9.0933, 0],
        [5.9295, 0, 2.3654, 1.4096, 14.136],
        [0.90691, 0, 0.26643, 0.072606, 5.6703],
    ],
    ("area", "decay"): [
        [5.9812, 0, 0.95762, 0.22922, 0.011068],
        [73.846, 0, 0, 0.22399, 0],
        [4.8755, 0, 1.7588, 0.43517, 13.448],
        [0.82736, 0, 0.2317, 0.043842, 5.5346],
    ],
}


def weather_files(has_mast=False, header=HEADER):
    surface = [header]
    profile = []
    for hour, line in enumerate(SURFACE, 1):
        surface.append(f"21 1 1 1 {hour} {line} 0 0 80 1000 4 NAD-SFC NoSubs")
        speed, direction = line.split()[10:12]
        mast = MAST if has_mast and hour <= 4 else [f"10 1 {direction} {speed} 99 99 99"]
        profile += [f"21 1 1 {hour} {level.format(speed=speed)}" for level in mast]
    return surface, profile


def plume(release, places, has_mast=False, header=HEADER, decay_s=0.0, **keys):
    surface, profile = weather_files(has_mast, header)
    weather = read_aermet_files(surface, "w.sfc", profile, "w.pfl", 20.0)
    if not isinstance(places, RelativeReceptors):
        x, y, elevation, hill, flagpole = np.array(places, float).T
        places = RelativeReceptors(np.c_[x, y], flagpole, elevation, hill)
    return make_plume("aermod", release, RemovalProcesses(decay_s), weather, places, **keys)


def values(*arguments, **keys):
    return plume(*arguments, **keys).values(slice(0, 4))[0]


def level(xy, height_m=0.0):
    return RelativeReceptors.on_flat_ground(np.array(xy, float).reshape(-1, 2), height_m)


def test_the_values_are_those_of_the_real_program():
    for (name, setting), theirs in AERMOD.items():
        ours = values(RELEASES[name], PLACES, **SETTINGS[setting])
        tolerance = 0.01 if name == "area" else 0.0003
        np.testing.assert_allclose(ours, theirs, tolerance, 1e-5, err_msg=f"{name}, {setting}")


def test_calm_and_missing_hours_give_nothing_and_hours_may_come_in_any_order():
    stack = plume(RELEASES["stack"], PLACES)
    day = stack.values(slice(None))[0]
    assert day[:4].any(axis=1).all()
    assert not day[4:].any()
    np.testing.assert_allclose(stack.values(np.array([3, 4, 0]))[0], day[[3, 4, 0]])
    assert stack.values(np.zeros(0, int)).shape == (1, 0, 5)
    assert values(RELEASES["area"], level([])).shape == (4, 0)


def test_a_release_on_the_ground_at_night_is_the_plume_worked_out_by_hand():
    # The plume and the receptor are under 5 m, so the air is the mean from 0.5 to 5 m.
    z = np.array([0.5, 1, 2, 4, 8, 10])
    psi = -17 * (1 - np.exp(-0.29 * np.r_[z, 0.7, 0.1] / 190))
    shape = np.log(np.r_[z, 0.7] / 0.1) - psi[:-1] + psi[-1]
    shape[0] = shape[-1] * 0.5 / 0.7
    fine = np.linspace(0.5, 5, 901)
    wind = np.trapezoid(np.interp(fine, z, 5 * shape[:6] / shape[5]), fine) / 4.5
    sigma_v = math.sqrt(3.6 * 0.4**2 - (3.6 * 0.4**2 - 0.25) * 2.75 / 600)
    x = 500
    sigma_y = sigma_v * x / wind / (1 + 78 * sigma_v * x / wind / 600) ** 0.3
    sigma_z = math.sqrt(2 / math.pi) * 0.4 * x / wind / (1 + 0.7 * x / 190) ** (1 / 3)
    crosswind = 2e6 / (math.sqrt(2 * math.pi) * sigma_z * wind)
    steady = math.exp(-x / (86400 * wind))
    meander = 1 - (1 - 2 * sigma_v**2 / wind**2) * steady
    upwind = meander * crosswind / (2 * math.pi * x)
    downwind = upwind + (1 - meander) * crosswind / (math.sqrt(2 * math.pi) * sigma_y)
    ours = values(Release("volume", 0), level([[x, 0], [-x, 0]]))[WINDY]
    assert ours == pytest.approx([downwind, upwind], rel=1e-4)


def test_a_plume_that_has_mixed_below_the_lid_carries_all_its_mass_round_a_ring():
    angles = np.radians(np.arange(0, 360, 0.25))
    radius_m = 60_000
    ring = radius_m * np.c_[np.cos(angles), np.sin(angles)]
    source = plume(Release("volume", 2), level(ring))
    along_ring_ug_m2 = source.values(slice(0, 4))[0, NOON].mean() * 2 * np.pi * radius_m
    # The air that carries it is the mean from 0.5 m to half the lid, by the wind's profile.
    z = np.r_[np.linspace(0.5, 600, 4000), 10, 0.1]
    m = (1 + 16 * z / 29) ** 0.25
    shape = np.log(z) - np.log((1 + m) ** 2 * (1 + m * m)) + 2 * np.arctan(m)
    wind = 4 * (shape[:-2].mean() - shape[-1]) / (shape[-2] - shape[-1])
    assert along_ring_ug_m2 * 1200 * wind == pytest.approx(1e6, rel=0.02)


@pytest.mark.parametrize("sigma_z_m", [30, 300, 1000, 30_000])
def test_the_reflections_keep_all_the_mass_between_the_ground_and_the_lid(sigma_z_m):
    z = np.linspace(0, 800, 201)
    same = np.ones(len(z), np.float32)
    places = np.array([0 * z, 0 * z, 0 * z, z], np.float32)
    plume = (250 * same, 0 * same, 800 * same, sigma_z_m * same, True)
    per_m = 0 * same
    blocks = passes.blocks_of(np.array([len(z)]))
    vertical.add_reflected(blocks, places, *plume, 0 * same, same, per_m)
    images = np.r_[250, -250] + 1600 * np.arange(-200, 201)[:, None]
    bells = np.exp(-0.5 * ((z[:, None] - images.ravel()) / sigma_z_m) ** 2)
    np.testing.assert_allclose(per_m, bells.sum(1) / (2 * np.pi) ** 0.5 / sigma_z_m, 1e-4, 1e-9)
    assert np.trapezoid(per_m, z) == pytest.approx(1, rel=1e-4)


def test_the_two_draughts_have_no_mean_and_the_right_variance_and_skewness():
    speeds = np.array(spreads.draughts_m_s.plain(1.2, 2.0, 1.0))
    weights = speeds[::-1] / (speeds[::-1] - speeds)
    # A Gaussian with the mean w and the spread 2|w| has the moments w, 5 w² and 13 w³.
    moments = [weights @ speeds, weights @ (5 * speeds**2), weights @ (13 * speeds**3)]
    assert moments == pytest.approx([0, 1.2**2, 0.125 * 2.0**3])


def test_the_downdraughts_keep_a_speed_where_a_sensor_reads_almost_no_turbulence():
    up, down = spreads.draughts_m_s.plain(np.float32(0.02), np.float32(2), np.float32(1))
    assert up * down == pytest.approx(-0.2 * 0.02**2, rel=1e-4)


@pytest.mark.parametrize("name", ["stack", "jet", "volume"])
@pytest.mark.parametrize("height_m", [0, 30])
def test_a_table_in_distance_gives_what_each_receptor_gets_alone(name, height_m):
    rng = np.random.default_rng(1)
    points = 10 ** rng.uniform(0, 4.5, 3000) * np.exp(1j * rng.normal(0, 0.6, 3000))
    xy = np.c_[points.real, points.imag]
    tabulated = values(RELEASES[name], level(xy, height_m))
    parts = [values(RELEASES[name], level(part, height_m)) for part in np.split(xy, 10)]
    alone = np.hstack(parts)
    assert (tabulated != alone).any()
    np.testing.assert_allclose(tabulated, alone, 0.008, 1e-6 * alone.max())


def test_an_area_is_the_sum_of_its_parts_and_gives_nothing_upwind():
    x, y = np.meshgrid([-300, 0, 60, 150, 2000], [-130, -50, 0, 70, 110])
    xy = np.c_[x.ravel(), y.ravel()]
    whole = values(RELEASES["area"], level(xy))
    halves = [(SQUARE[:3],), ((SQUARE[0], SQUARE[3], SQUARE[2]),)]
    # So few receptors each get a table of their own.
    parts = [
        np.hstack([values(half, level(part)) for part in np.split(xy, 5)])
        for half in (replace(RELEASES["area"], outlines=outlines) for outlines in halves)
    ]
    np.testing.assert_allclose(np.mean(parts, axis=0), whole, 0.003, 1e-4 * whole.max())
    assert whole[:, xy[:, 0] > 0].any()
    assert not whole[:, xy[:, 0] < -100].any()


@pytest.mark.parametrize("count", [3, 30])
def test_an_areas_second_output_is_the_plume_with_the_probes_further_decay(count):
    places = level(np.c_[np.linspace(50, 9000, count), np.full(count, 30)])
    both = plume(RELEASES["area"], places, decay_s=1e-4).with_probe(np.full(24, 2e-4))
    apart = [plume(RELEASES["area"], places, decay_s=decay_s) for decay_s in (1e-4, 3e-4)]
    hours = np.arange(4)
    np.testing.assert_allclose(both.values(hours), [one.values(hours)[0] for one in apart], 1e-5)
    distances_m = np.array([100.0, 5000])
    expected = [one.cross_sections(hours, distances_m)[2] for one in apart]
    np.testing.assert_allclose(both.cross_sections(hours, distances_m)[2], expected, 1e-5)


def test_nothing_reaches_the_inside_of_a_volume():
    inside, outside = values(RELEASES["volume"], level([[22.4, 0], [22.6, 0]])).T
    assert not inside.any()
    assert outside.all()


def test_unknown_elevations_are_level_ground():
    flat = values(RELEASES["stack"], level(PLACES[:4, :2]))
    no_base = replace(RELEASES["stack"], elevation_m=None)
    np.testing.assert_allclose(values(no_base, PLACES[:4]), flat, rtol=1e-5)


def test_decay_and_a_stacks_gas_may_differ_from_hour_to_hour():
    stack = RELEASES["stack"]
    by_night = plume(stack, PLACES).with_more_decay(np.where(np.arange(24) < 2, 3e-4, 0))
    expected = [*AERMOD["stack", "decay"][:2], *AERMOD["stack", "rural"][2:]]
    np.testing.assert_allclose(by_night.values(np.arange(4))[0], expected, 3e-4, 1e-5)
    exits = np.tile([[420.0, 15.0], [0.0, 1.0]], (12, 1))
    ours = values(replace(stack, gas_k=300), PLACES, exits=exits)
    np.testing.assert_allclose(ours[::2], AERMOD["stack", "rural"][::2], 3e-4, 1e-5)
    cold = values(replace(stack, gas_k=0, velocity_m_s=1), PLACES)
    np.testing.assert_allclose(ours[1::2], cold[1::2], rtol=1e-5)


@pytest.mark.parametrize(
    "release",
    [
        Release("point", 0, elevation_m=50),
        Release("point", 3000, 2000, 50, 200, elevation_m=50),
        Release("point", 200, 1, 0.1, 0.01, elevation_m=4000),
        Release("volume", 0, elevation_m=-400),
        Release("area", 0, outlines=(((0, 0), (0.1, 0), (0, 0.1)),), elevation_m=50),
        Release("area", 900, sigma_z_m=500, outlines=(((0, 0), (9e4, 0), (0, -9e4)),)),
    ],
)
def test_extreme_sources_and_receptors_give_finite_values(release):
    places = [
        [x, 0, ground, hill, flagpole]
        for x in (0, 1, 1.02, 30, 200_000, 2_000_000)
        for ground, hill in [(50, 50), (-300, 8000), (8000, 8000)]
        for flagpole in (0, 6000)
    ]
    for setting in ({}, {"has_mast": True}, {"urban": True, "urban_population": 100}):
        ours = values(release, places, **setting)
        assert np.isfinite(ours).all()
        assert (ours >= 0).all()


def test_a_plume_travels_to_a_worker_and_its_key_tells_plumes_apart():
    stack = plume(RELEASES["stack"], PLACES)
    copy = pickle.loads(pickle.dumps(stack))
    np.testing.assert_array_equal(copy.values(slice(0, 4)), stack.values(slice(0, 4)))
    plumes = [plume(RELEASES["stack"], PLACES, **keys) for keys in SETTINGS.values()]
    plumes += [plume(RELEASES["jet"], PLACES), plume(RELEASES["stack"], PLACES * [1, 1, 1, 2, 1])]
    assert len({pickle.dumps(one.key()) for one in plumes}) == len(plumes)


def test_weather_with_both_adjusted_ustar_and_bulk_richardson_is_refused():
    with refused("w.sfc", "ADJ_U*", "BULKRN", "AERMOD program"):
        plume(RELEASES["stack"], PLACES, header=f"{HEADER} ADJ_U* BULKRN")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"particles": {"CO": {"diameter": 10, "density": 2}}}, ["formulation: iscst3", "engine"]),
        ({"setting": "urban"}, ["urban_population"]),
    ],
)
def test_what_the_formulation_lacks_is_refused_with_the_way_on(project, keys, words):
    project.write("t.csv", f"lon,lat,pollutant,tonnes\n{at(1, 1)},CO,1\n")
    project.write("w.sfc", "\n".join(weather_files()[0]))
    with refused(*words):
        project.run(
            **project.towns(),
            sources={"s": {"method": "reported", "table": "t.csv"}},
            dispersion={"met": "w.sfc", "formulation": "aermod"} | keys,
        )
