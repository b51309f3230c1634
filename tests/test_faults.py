"""Whatever befalls a run, the earlier outputs stay whole."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gridemis
from gridemis.export import gpkg
from support import Project, assessed, quiet_journal, refused

posix_only = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and resource limits")
FORMATS = ["geotiff", "gpkg", "iscst3"]
# Forks a run for each fault, so that the libraries are imported once.
DRIVER = """
import importlib, os, resource, signal, sys
from gridemis import cli
from gridemis.pipeline import api, report

for fault in sys.argv[2:]:
    if not (child := os.fork()):
        if fault.isdigit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (int(fault), int(fault)))
        else:
            module, name = fault.rsplit(".", 1)
            module = importlib.import_module(f"gridemis.{module}")
            assert hasattr(module, name)
            setattr(module, name, lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL))
        sys.argv[1:] = ["run", sys.argv[1]]
        cli.main()
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A run of every stage, whose table has since changed."""
    with quiet_journal() as notes:
        project = Project(tmp_path_factory.mktemp("faults"), notes)
        assessed(project, outputs={"folder": "out", "formats": FORMATS})
    project.write("straw.csv", "town,pollutant,tonnes\nWest,benzene,7\nEast,CO,9\n")
    return project


def suffer(project, *faults):
    before, command = contents(project.out), [sys.executable, "-c", DRIVER, "config.yaml", *faults]
    ended = subprocess.run(command, cwd=project.folder, capture_output=True, text=True, check=True)
    assert contents(project.out) == before and "Traceback" not in ended.stderr, ended.stderr
    return [int(code) for code in ended.stdout.split()], ended.stderr


@posix_only
@pytest.mark.slow
def test_a_run_that_is_killed_at_any_stage(done):
    stages = """
        pipeline.emissions._allocate pipeline.emissions._uncertainty
        pipeline.dispersion.compute_concentrations pipeline.risk.tabulate
        export.geotiff._file_content export.gpkg._write_layer export.netcdf.write_netcdf
        report.html.write
    """.split()
    assert suffer(done, *stages)[0] == [-9] * len(stages)


@posix_only
def test_the_next_run_cleans_up_after_one_that_was_killed_while_writing(done):
    stages = ["pipeline.outputs.write_csv", "export.folder.output_folder._swap"]
    assert suffer(done, *stages)[0] == [-9] * len(stages)
    gridemis.run(done.folder / "config.yaml")
    assert done.table("inventory").query("source == 'straw'").tonnes.sum() == 16
    assert not list(done.folder.glob(".*"))


@posix_only
@pytest.mark.slow
def test_a_disk_that_takes_no_more(done):
    codes, said = suffer(done, "100", "5000", "150000")
    assert codes == [2, 2, 2] and said.count("free some space") == 3
    assert not list(done.folder.glob(".*"))


@pytest.mark.slow
def test_a_second_run_into_the_same_folder_is_refused_and_the_first_ends_whole(done, monkeypatch):
    write, command = gpkg.write_layers, [sys.executable, "-m", "gridemis", "run"]
    before, second = contents(done.out), []

    def overtaken(*arguments):
        second.append(subprocess.run([*command, done.folder / "config.yaml"], capture_output=True))
        assert contents(done.out) == before
        write(*arguments)

    monkeypatch.setattr(gpkg, "write_layers", overtaken)
    gridemis.run(done.folder / "config.yaml")
    assert second[0].returncode == 2 and b"another run is writing there" in second[0].stderr
    assert {done.out / name for name in ["run.json", *done.record()["outputs"]]} == set(before)


def test_an_output_that_is_open_in_excel_is_named(done, monkeypatch):
    before, replace = contents(done.out), Path.replace

    def as_on_windows(path, target):
        if path == done.out / "totals.csv":
            raise PermissionError(errno.EACCES, "it is being used by another process", str(path))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr("gridemis.runtime.file_moves._PAUSES_S", [0])
    with refused("cannot write totals.csv", "Close it in Excel", "complete in", "out-new-1"):
        gridemis.run(done.folder / "config.yaml")
    assert contents(done.out) == before
    assert (done.folder / "out-new-1" / "risk.nc").is_file()
