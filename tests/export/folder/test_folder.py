import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from gridemis.export.folder import output_folder as output
from support import quiet_journal, refused


@contextmanager
def staging(path):
    folder = output.OutputFolder(path, "run")
    with folder.claimed(), folder.staging({"command": "run"}) as new:
        yield new


def write(path, **files):
    with staging(path) as new:
        for name, text in files.items():
            (new / name.replace("_", "/")).parent.mkdir(exist_ok=True)
            (new / name.replace("_", "/")).write_text(text)


def contents(path):
    return {p.relative_to(path).as_posix(): p.read_text() for p in path.rglob("*") if p.is_file()}


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out", a="old", maps_b="old")
    (tmp_path / "out" / "notes").write_text("mine")
    return tmp_path / "out"


def test_only_our_own_files_are_replaced_or_removed(out):
    write(out, a="new", c="new")
    found = contents(out.parent)
    assert json.loads(found.pop("out/run.json"))["outputs"] == ["a", "c"]
    assert found == {"out/a": "new", "out/c": "new", "out/notes": "mine"}
    assert not (out / "maps").exists()


def test_a_users_file_that_is_found_late_is_spared_and_the_results_are_kept(out):
    before = contents(out)
    with refused("notes", "did not write", "complete in", "out-new-1"):
        write(out, a="new", notes="new")
    assert contents(out) == before
    assert contents(out.parent / "out-new-1").keys() == {"a", "notes", "run.json"}
    assert sorted(path.name for path in out.parent.iterdir()) == ["out", "out-new-1"]


def test_a_users_file_where_a_folder_is_needed_is_a_clash(out):
    with refused("did not write the notes"):
        output.OutputFolder(out, "run").check(["notes/a"])


def test_a_record_cannot_name_files_outside_its_folder(out):
    (out.parent / "precious").write_text("mine")
    record = {"program": "gridemis", "command": "run", "outputs": ["../precious"]}
    (out / "run.json").write_text(json.dumps(record))
    write(out, c="new")
    assert (out.parent / "precious").exists()


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), PermissionError(13, "in use")])
@pytest.mark.parametrize("step", range(6))
def test_a_swap_that_fails_at_any_step_is_taken_back(out, monkeypatch, step, failure):
    before, move, steps = contents(out.parent), output._move, iter(range(99))

    def failing(*arguments):
        if next(steps) == step:
            raise failure
        move(*arguments)

    monkeypatch.setattr(output, "_move", failing)
    with (
        refused("in use", "Excel")
        if isinstance(failure, OSError)
        else pytest.raises(KeyboardInterrupt)
    ):
        write(out, a="new", c="new")
    after = contents(out.parent)
    if isinstance(failure, OSError):
        assert after.pop("out-new-1/a") == after.pop("out-new-1/c") == "new"
        assert after.pop("out-new-1/run.json")
    assert after == before


@pytest.mark.parametrize("name", ["out", "first"])
def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_waited_for(out, monkeypatch, name):
    held = set()

    def once_denied(move):
        def attempt(source, target):
            if source not in held:
                held.add(source)
                raise PermissionError(13, "in use")
            return move(source, target)

        return attempt

    monkeypatch.setattr(Path, "replace", once_denied(Path.replace))
    monkeypatch.setattr(Path, "rename", once_denied(Path.rename))
    write(out.with_name(name), a="new")
    assert held and (out.with_name(name) / "a").read_text() == "new"


def test_a_name_may_change_its_case(out):
    write(out, A="new", Maps_B="new")
    assert contents(out).keys() == {"A", "Maps/B", "notes", "run.json"}


def test_an_edited_output_is_kept_each_time_with_a_warning(out):
    for number in (1, 2):
        (out / "maps" / "b").write_text(f"#{number}#")
        with quiet_journal() as notes:
            write(out, a="new", maps_b="new")
        assert "maps/b changed" in notes.warnings[0] and f"edited-{number}/" in notes.warnings[0]
    kept = {name: text for name, text in contents(out).items() if name.startswith("edited")}
    assert kept == {"edited-1/maps/b": "#1#", "edited-2/maps/b": "#2#"}


def test_an_output_that_was_only_copied_is_not_taken_for_edited(out):
    os.utime(out / "a", (2e9, 2e9))
    write(out, a="new")
    assert contents(out).keys() == {"a", "notes", "run.json"}


def test_without_checksums_an_output_newer_than_run_json_is_taken_for_edited(out):
    record = {"program": "gridemis", "command": "run", "outputs": ["a", "maps/b"]}
    (out / "run.json").write_text(json.dumps(record))
    later = (out / "run.json").stat().st_mtime + 60
    os.utime(out / "a", (later, later))
    with quiet_journal():
        write(out, a="new")
    assert contents(out).keys() == {"a", "edited-1/a", "notes", "run.json"}


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), staging(tmp_path / "outputs" / "first"):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


KILLED = """
import os, pathlib, sys
from gridemis.export.folder import output_folder as folder
move, steps = folder._move, iter(range(99))
folder._move = lambda *a: os._exit(9) if next(steps) == 4 else move(*a)
out = folder.OutputFolder(pathlib.Path(sys.argv[1]), "run")
with out.claimed(), out.staging({"command": "run"}) as new:
    (new / "a").write_text("new")
    (new / "c").write_text("new")
"""


def test_the_next_run_restores_a_swap_that_was_killed(out):
    before = contents(out.parent)
    assert subprocess.run([sys.executable, "-c", KILLED, out], check=False).returncode == 9
    with pytest.raises(KeyboardInterrupt), staging(out):
        raise KeyboardInterrupt
    assert contents(out.parent) == before


def test_two_runs_with_different_temporary_folders_do_not_write_into_one(out, monkeypatch):
    with staging(out) as new:
        (new / "a").write_text("first")
        (out.parent / "other").mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(out.parent / "other"))
        for _ in range(2):
            with refused("another run"):
                write(out, a="second")
    assert (out / "a").read_text() == "first"


def test_a_folder_is_written_from_within_if_its_parent_is_read_only(out, monkeypatch):
    locked = output._locked

    def only_within(folder, work):
        if work.parent != out:
            raise PermissionError(13, "denied")
        return locked(folder, work)

    monkeypatch.setattr(output, "_locked", only_within)
    write(out, a="new")
    assert sorted(path.name for path in out.iterdir()) == ["a", "notes", "run.json"]
