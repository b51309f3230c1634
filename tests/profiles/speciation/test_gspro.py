"""GSPRO files, as spreadsheets save them."""

import pytest

from gridemis.profiles.speciation.gspro import read_speciation
from gridemis.read.files import Pattern
from support import refused

HEADER = "#profile,pollutant,species,split,divisor,mass"
ROW = "A1,NOX,NO,0.9,46,0.587"


def read(project, *lines):
    project.write("g.csv", "\n".join(lines))
    return read_speciation([Pattern("g.csv", project.folder)])


def test_a_comment_in_quotation_marks_is_no_header(project):
    quoted = ['"' + line.replace(",", '","') + '"' for line in (HEADER, ROW)]
    (row,) = read(project, *quoted).itertuples()
    assert (row.profile, row.share, row.amount) == ("A1", 0.587, pytest.approx(0.9 / 46))


def test_a_title_does_not_turn_gspro_into_a_table(project):
    with refused("row 1", "no GSPRO row"):
        read(project, "My profiles", HEADER, ROW)


def test_a_table_with_six_columns_is_still_a_table(project):
    header = "profile,pollutant,species,fraction,molar_mass,year"
    (row,) = read(project, "My profiles", header, "A1,CO,CO,1,28,2021").itertuples()
    assert (row.share, row.g_mol) == (1, 28)


def test_a_decimal_comma_is_refused(project):
    with refused("row 1", "decimal comma"):
        read(project, "A1;NOX;NO;0,9;46,01;0,587")


@pytest.mark.parametrize(
    "lines",
    [
        [ROW.replace("0.9", "9" * 400)],
        ["profile,pollutant,species,fraction,molar_mass", "A1,CO,CO,1,1e-320"],
    ],
)
def test_a_split_that_overflows_is_refused(project, lines):
    with refused("g.csv", "impossible split"):
        read(project, *lines)
