"""Work that grows in step with the number of files, and files that are copies of each other."""

import os
import zipfile

from gridemis import diagnostics
from gridemis.read import archives, files
from gridemis.read.files import Pattern, find_files, warn_of_copies


def named(project, *patterns):
    return find_files([Pattern(text, project.folder) for text in patterns], (".tif",))


def calls_to(monkeypatch, owner, name):
    calls = []
    function = getattr(owner, name)

    def counting(*arguments):
        calls.append(arguments)
        return function(*arguments)

    monkeypatch.setattr(owner, name, counting)
    return calls


def test_a_folder_of_tiles_is_listed_once(project, monkeypatch):
    for number in range(20):
        project.write(f"{number}.tif", str(number))
    tiles = named(project, "*.tif")
    listings = calls_to(monkeypatch, os, "listdir")
    assert all(tile.identity() and not tile.has_changed() for tile in tiles)
    assert len(listings) == 1


def test_a_new_world_file_changes_a_tiles_identity(project):
    project.write("a.tif", "pixels")
    before = named(project, "a.tif")[0].identity()
    project.write("A.TFW", "1")
    assert named(project, "a.tif")[0].identity() != before


def test_a_zip_of_tiles_is_listed_and_hashed_once(project, monkeypatch):
    with zipfile.ZipFile(project.folder / "tiles.zip", "w") as archive:
        for number in range(20):
            archive.writestr(f"v1.0/{number}.tif", str(number))
            archive.writestr(f"v1.0/{number}.tif.aux.xml", "beside")
    listings = calls_to(monkeypatch, archives, "_members")
    hashes = calls_to(monkeypatch, files, "_sha256")
    for tile in named(project, "tiles.zip!*.tif"):
        tile.checksum()
        with tile.on_disk() as path:
            assert tile.member == f"v1.0/{path.read_text()}.tif"
            assert len(list(path.parent.iterdir())) == 2
    assert (len(listings), len(hashes)) == (1, 1)


def test_a_reading_is_compared_only_with_those_of_its_own_file(project):
    comparisons = []

    class Reading(dict):
        def __eq__(self, other):
            comparisons.append(other)
            return dict(self) == dict(other)

    for number in [*range(50), 7]:
        diagnostics.record_input(Reading(file=f"{number}.tif"))
    assert (len(project.notes.inputs), len(comparisons)) == (50, 1)


def test_copies_are_warned_of_zipped_or_not(project):
    project.write("a.tif", "same")
    project.write("b.tif", "else")
    with zipfile.ZipFile(project.folder / "z.zip", "w") as archive:
        archive.writestr("c.tif", "same")
        archive.writestr("d.tif", "more")
    warn_of_copies(named(project, "*.tif", "z.zip!*") + named(project, "b.tif"))
    [warning] = project.notes.warnings
    assert warning.startswith("a.tif and z.zip!c.tif: these files have the same bytes")


def test_equal_pixels_with_different_world_files_are_no_copies(project):
    for name, west in [("a", "0"), ("b", "1")]:
        project.write(f"{name}.tif", "same")
        project.write(f"{name}.tfw", west)
    warn_of_copies(named(project, "*.tif"))
    assert not project.notes.warnings
