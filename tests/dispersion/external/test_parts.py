"""The real AERMOD's run, with a stand-in for it: its options, its parts, and what is kept."""

import sys
from pathlib import Path

import numpy as np
import pytest

from gridemis.dispersion.decks.plotfile import read_plot
from gridemis.dispersion.external.parts import run_deck_in_parts
from gridemis.dispersion.external.program import find_program, run_on_files
from gridemis.dispersion.spec import DispersionSpec
from gridemis.runtime import parallel
from site_support import STACK, cards, site, stand_in
from support import at, refused


def with_aermod(project, stacks=None, **keys):
    return site(project, stacks, engine={"aermod": stand_in(project, "aermod")}, **keys)


def run_in_parts(project, threads, code=None):
    """Run 32 receptors, and return the PLOTFILE and the POSTFILE."""
    keys = {"met": "w.met", "engine": {"aermod": stand_in(project, "aermod", code)}}
    spec = DispersionSpec.model_validate(keys, context={"base": project.folder})
    receptors = "".join(f"RE DISCCART {x} 0 0 0\n" for x in range(32))
    outputs = "OU PLOTFILE PERIOD ALL a.plt 31\nOU POSTFILE 1 ALL PLOT a.pst 32\n"
    deck = project.folder / project.write("a.inp", receptors + outputs)
    with parallel.using(threads):
        run_deck_in_parts(find_program(spec, "engine", ""), "aermod", deck, [], ["a.plt", "a.pst"])
    return [(project.folder / name).read_text(encoding="ascii") for name in ("a.plt", "a.pst")]


def test_the_joined_files_of_three_parts_are_those_of_the_whole_deck(project):
    in_parts = run_in_parts(project, threads=3)
    assert len(list(project.folder.glob("a_part*.out"))) == 3
    assert in_parts == run_in_parts(project, threads=1)
    hours = read_plot(in_parts[1].splitlines(), "a.pst").values[..., 0]
    np.testing.assert_array_equal(hours, np.outer([0.5, 1, 0.25], 10_000 + np.arange(32)))
    assert len(project.notes.warnings) == 1


def test_a_result_file_that_was_not_written_is_refused(project):
    with refused("a.plt", "lacks some receptors"):
        run_in_parts(project, 2, "open('a.out', 'w').write('AERMOD Finishes Successfully')")


def test_a_listing_past_the_limit_is_refused(project, monkeypatch):
    monkeypatch.setattr("gridemis.limits.PROGRAM_FILE_BYTES", 99)
    with refused("aermod", "100 bytes in a.out", "past the limit"):
        run_in_parts(project, 1, "open('a.out', 'w').write('x' * 100)")


def test_only_the_beginning_of_a_long_complaint_is_kept():
    code = "import sys; sys.exit('No memory. ' * 100_000)"
    finished = run_on_files(Path(sys.executable), ["-I", "-c", code], {})
    assert finished.failed
    assert finished.complaint == ("No memory. " * 30)[:300]


def test_a_permits_run_has_true_rates_and_keeps_its_files_version_and_warnings(project):
    stacks = [
        f"Kiln,{at(0.5, 0.5)},{emission},20,1,10,400" for emission in ("CO,31.536", "NOx,6.3072")
    ]
    terrain = project.raster("dem.tif", [[100.0, 200.0, 300.0, 400.0]] * 2)
    project.run(
        **with_aermod(project, stacks, terrain=terrain), scenarios={"half": {"reduce": 0.5}}
    )
    deck = project.out / "engine/1/run1.inp"
    assert cards(deck, "MODELOPT") == [["DFAULT", "CONC"]]
    assert cards(deck, "SRCPARAM")[0][1] == "1.0"
    air = project.dataset("concentrations")
    assert air["CO_annual"].isel(x=3, y=1) == pytest.approx(1500 + 2 * 500 + 10_000 + 400)
    assert "over the terrain" in air.attrs["limits"]

    results = project.table("engine/1/results").query("average == 'max_1h'")
    labels = results["pollutant"] + " " + results["scenario"].fillna("base")
    expected = {"CO base": 1, "CO half": 2, "NOx base": 5, "NOx half": 10}
    assert dict(zip(labels, results["rates_times"], strict=True)) == expected
    [name] = set(results["file"])
    plot = read_plot((deck.parent / name).read_text(encoding="ascii").splitlines(), name)
    assert plot.values.ravel() / 5 == pytest.approx(air["NOx_max_1h"].to_numpy().ravel())

    notes = " ".join(project.table("model_notes")["note"])
    assert "AERMOD 24142, with the options RegDFAULT CONC ELEV RURAL." in notes and "W276" in notes
    assert project.warned("AERMOD warns (W530): Station ID Mismatch SURFDATA.")
    assert not project.warned("W276")


def test_so2_in_a_town_keeps_the_regulatory_defaults(project):
    stacks = [f"Kiln,{at(0.5, 0.5)},SO2,1,20,1,10,400"]
    town = {"setting": "urban", "urban_population": 1e6, "formats": ["aermod", "iscst3"]}
    project.run(**with_aermod(project, stacks, **town))
    for name in ("engine/1/run1.inp", "aermod/SO2.inp", "iscst3/SO2.inp"):
        deck = project.out / name
        assert cards(deck, "MODELOPT")[0][0] == "DFAULT" and not cards(deck, "DCAYCOEF")
        assert cards(deck, "POLLUTID")[0][0] == "SO2"
    assert not project.warned("lack DFAULT")


def test_another_half_life_costs_the_defaults_but_not_the_terrain(project):
    project.run(**with_aermod(project, half_life_h={"CO": 2}))
    assert cards(project.out / "engine/1/run1.inp", "MODELOPT") == [["ELEV", "CONC"]]
    assert project.warned("decks of CO lack DFAULT")


def test_an_exported_deck_has_the_operating_rate_for_its_maxima_alone(project):
    # 31.536 t in a year are 1 g/s, and in a quarter of its hours 4 g/s.
    keys = with_aermod(
        project,
        [f"Kiln,{at(0.5, 0.5)},CO,31.536,20,1,10,400,2190"],
        header=f"{STACK},hours",
        formats=["aermod"],
    )
    project.run(**keys)
    for name, averages, rate_g_s in [("CO", ["PERIOD"], 1), ("CO_max_24h", ["1", "24"], 4)]:
        deck = project.out / "aermod" / f"{name}.inp"
        assert cards(deck, "AVERTIME") == [averages]
        assert float(cards(deck, "SRCPARAM")[0][1]) == pytest.approx(rate_g_s)


def test_a_worst_case_event_burns_in_its_allowed_hours_and_counts_once_in_the_year(project):
    keys = with_aermod(project, [f"Kiln,{at(0.5, 0.5)},CO,0.0036,20,1,10,400"])
    keys["sources"]["s"] |= {
        "event": {"hours": 1, "when": "worst"},
        "profile": {"hour": [1] * 6 + [0] * 18},
    }
    project.run(**keys)
    deck = project.out / "engine/1/run1.inp"
    factors = [float(word) for card in cards(deck, "EMISFACT") for word in card[2:]]
    assert np.multiply(factors, float(cards(deck, "SRCPARAM")[0][1])).tolist() == [1] * 6 + [0] * 18
    # The stand-in's mean there is 7,500, from a source that burns in a quarter of the hours.
    annual = project.dataset("concentrations")["CO_annual"].isel(x=0, y=0)
    assert annual == pytest.approx(7500 * 4 / 8760)
