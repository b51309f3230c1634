"""The promises of versions 1 and 2. Names may be added; none of these may go or change."""

import inspect
import json
import runpy
import shutil
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

import gridemis
from gridemis.cli import app
from gridemis.config import load_config
from gridemis.errors import Problems
from support import ROOT, SCHEMA, assert_fits_the_schema

STORED = ROOT / "tests" / "stored"
VERSIONS = ["v1", "v2"]
CALLS = {
    "run": (
        "config_path, out=None, *, cache=True, threads=None, scheduler=None, programs=True, "
        "overrides=None"
    ),
    "Grid": "crs, origin, cell, columns, rows",
    "coverage": "geoseries, grid",
    "allocate": "geodataframe, grid, surrogate=None",
    "Result": (
        "inventory, emissions, balance, concentrations=None, risk=None, zones=None, folder=None"
    ),
    "load": "path_or_mapping, overrides=None, *, programs=True",
    "estimate": "project",
    "to_grid": "inventory",
    "disperse": "gridded",
    "assess": "air",
    "write": "result, out=None",
}
# The attributes of each stage's result, in the order of the stages. Each also has `warnings`.
ATTRIBUTES = {
    "load": {"grid": gridemis.Grid},
    "estimate": dict.fromkeys(["table", "totals", "parameters", "uncertainty"], pd.DataFrame),
    "to_grid": dict.fromkeys(["dataset", "scenarios"], xr.Dataset)
    | dict.fromkeys(["balance", "inventory"], pd.DataFrame),
    "disperse": {"dataset": xr.Dataset}
    | dict.fromkeys(["highest", "receptors", "balance"], pd.DataFrame),
    "assess": {"dataset": xr.Dataset, "zones": gpd.GeoDataFrame}
    | dict.fromkeys(["summary", "attribution", "assumptions"], pd.DataFrame),
}
COMMANDS = {
    "run": "config --out --no-cache --threads --scheduler --no-programs --verbose -v",
    "check": "config --out --no-programs",
    "demo": "--out --no-cache --threads --scheduler --verbose -v",
    "init": "folder",
    "disperse": "deck --threads --scheduler",
    "calibrate": "table --out --estimator",
    "factors": "table --out",
    "compare": "a b --out",
}


def test_the_public_names_and_their_arguments():
    assert sorted(gridemis.__all__) == sorted([*CALLS, "InputError"])
    for name, pinned in CALLS.items():
        was = inspect.signature(eval(f"lambda {pinned}: None")).parameters.values()
        now = list(inspect.signature(getattr(gridemis, name)).parameters.values())
        assert [own.replace(annotation=own.empty) for own in now[: len(was)]] == list(was)
        assert all(own.default is not own.empty for own in now[len(was) :])
    grid = gridemis.Grid(3826, (10, 20), 2, 2, 1)
    assert (grid.size, grid.bounds, [*grid.x], [*grid.y]) == (2, (10, 20, 14, 22), [11, 13], [21])
    assert issubclass(gridemis.InputError, ValueError) and gridemis.InputError("a").problems == [
        "a"
    ]


def test_the_package_and_its_metadata_state_one_version():
    metadata = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert metadata["project"]["version"] == gridemis.__version__


def test_each_stages_result_has_its_attributes():
    result = STORED / "v2" / "project" / "config.yaml"
    for stage, attributes in ATTRIBUTES.items():
        result = getattr(gridemis, stage)(result)
        for name, kind in (attributes | {"warnings": list}).items():
            assert isinstance(getattr(result, name), kind), (stage, name)


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    for name, pinned in COMMANDS.items():
        assert set(pinned.split()) <= {word for one in commands[name].params for word in one.opts}


def key_paths(schema):
    """Every key with those above it, as in dispersion.met.lon. A * stands for a user's own name."""

    def walk(node, path, seen):
        if (name := node.get("$ref", "").rpartition("/")[2]) and name not in seen:
            yield from walk(schema["$defs"][name], path, {*seen, name})
        for key, own in node.get("properties", {}).items():
            yield ".".join([*path, key])
            yield from walk(own, [*path, key], seen)
        if isinstance(node.get("additionalProperties"), dict):
            yield from walk(node["additionalProperties"], [*path, "*"], seen)
        for own in [*node.get("anyOf", ()), *filter(None, [node.get("items")])]:
            yield from walk(own, path, seen)
        for case in node.get("allOf", ()):
            yield from walk(
                case["then"], [*path[:-1], case["if"]["properties"]["method"]["const"]], seen
            )

    return set(walk(schema, [], set()))


def test_no_config_key_has_gone_and_the_shipped_schema_has_them_all():
    now = key_paths(runpy.run_path(str(ROOT / "scripts" / "make_schema.py"))["schema"]())
    assert key_paths(SCHEMA) == now, "run scripts/make_schema.py"
    for version in VERSIONS:
        assert key_paths(json.loads((STORED / version / "config.schema.json").read_bytes())) <= now
    assert {"dispersion.met.lon", "sources.paddy_burning.table.set", "surrogates.*.weight"} <= now


@pytest.mark.parametrize(
    "path",
    sorted(STORED.glob("*/configs/*.yaml")),
    ids=lambda path: f"{path.parts[-3]}-{path.stem}",
)
def test_a_stored_config_still_loads(path):
    file = load_config(path, problems := Problems())
    problems.raise_any()
    assert_fits_the_schema(file.settings)


@pytest.mark.parametrize("version", VERSIONS)
def test_stored_outputs_are_compared_and_replaced_and_keep_their_names(project, version):
    old, folder = STORED / version / "project" / "out", project.folder / "copy"
    shutil.copytree(old.parent, folder)
    result, new = gridemis.run(folder / "config.yaml"), folder / "out"
    # 100 m² × 118.31 kg/m² × 30 g/kg, and 500 ha × 2% × 6 t/ha × 60.13 g/kg.
    co = result.balance.query("pollutant == 'CO'")["gridded_t"]
    assert co.tolist() == pytest.approx([0.35493, 3.6078], rel=1e-4)
    was, now = (json.loads((own / "run.json").read_bytes()) for own in (old, new))
    assert set(was) <= set(now) and set(was["outputs"]) <= set(now["outputs"])
    for path in old.rglob("*.csv"):
        was, now = (
            pd.read_csv(own, encoding="utf-8-sig") for own in (path, new / path.relative_to(old))
        )
        assert set(was) <= set(now), path.name
    for path in old.rglob("*.nc"):
        was, now = (xr.load_dataset(own) for own in (path, new / path.relative_to(old)))
        for name, own in was.variables.items():
            assert (own.dims, own.attrs.get("units")) == (
                now[name].dims,
                now[name].attrs.get("units"),
            )
    words = ["compare", str(old), str(new), "--out", str(project.out)]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    np.testing.assert_allclose(project.table("comparison")["change_t"], 0, atol=1e-9)
    assert (project.out / "comparison.nc").exists()
