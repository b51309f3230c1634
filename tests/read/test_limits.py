import zipfile

import netCDF4
import pytest

import gridemis
from gridemis import limits
from gridemis.read.netcdf.opening import open_netcdf
from gridemis.read.yaml_file import read_document
from support import refused

LAUGHS = "a0: &a0 [x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (LAUGHS, "values is past the limit"),
        ("a: " + "[" * 5000 + "]" * 5000, "levels is past the limit"),
        ("#" * 2**21, "bytes is past the limit"),
        ("a: !!python/object/apply:print [ran]", "not allowed"),
        ("a: 1\na: 2\n", "line 2"),
        ('a: "C:\\data\\x.csv"', "Windows paths"),
    ],
    ids=["aliases", "nesting", "size", "code", "repeated key", "backslashes"],
)
def test_an_unsound_config_is_refused(project, text, word):
    with refused("c.yaml", word):
        read_document(project.folder / project.write("c.yaml", text))


def test_yaml_keeps_no_as_text_and_an_exponent_as_a_number(project):
    path = project.folder / project.write("c.yaml", "NO: 1e-6\non: NA")
    assert read_document(path)[0] == {"NO": 1e-6, "on": "NA"}


def test_a_zip_that_unpacks_too_far_is_refused(read, project):
    with (
        zipfile.ZipFile(project.folder / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("t.csv", "w") as member,
    ):
        for _ in range(limits.ZIP_RATIO_FREE_BYTES // 2**24 + 1):
            member.write(bytes(2**24))
    with refused("t.zip", "unpacked bytes"):
        read(file="t.zip")


def test_too_many_rows_are_refused(read):
    with refused("t.csv", "rows is past the limit"):
        read(b"county,area\n" + b"a,1\n" * (limits.TABLE_ROWS + 1))


@pytest.mark.parametrize("count", [10**6, 10**300], ids=["large", "beyond a float"])
def test_too_many_cells_are_refused(count):
    with refused("cells is past the limit"):
        gridemis.Grid(3826, (0, 0), 1, count, count)


def test_a_small_netcdf_file_that_states_a_huge_dimension_is_refused(project):
    with netCDF4.Dataset(project.folder / "c.nc", "w") as dataset:
        dataset.createGroup("g").createDimension("time", 2**31)
    with refused("steps along time", "past the limit"), open_netcdf(project.folder / "c.nc", "c"):
        pass
