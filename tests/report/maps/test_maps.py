import io
import warnings

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from matplotlib.image import imread
from PIL import Image

from gridemis import Grid
from gridemis.report.maps.borders import Level
from gridemis.report.maps.png import Mapper, Picture, outlines_among
from gridemis.report.maps.png_file import png_bytes


def test_a_picture_file_holds_its_pixels_and_its_size_on_paper():
    pixels = np.random.default_rng(0).integers(0, 256, (5, 7, 4), np.uint8)
    Image.open(io.BytesIO(png_bytes(pixels, 150))).verify()
    image = Image.open(io.BytesIO(png_bytes(pixels, 150)))
    np.testing.assert_array_equal(image, pixels)
    assert image.info["dpi"] == pytest.approx((150, 150), abs=0.02)


@pytest.mark.parametrize(
    ("counts", "shown"), [([3, 16, 80, 500], 80), ([3, 17, 60], 17), ([3, 81], 3), ([90, 95], 90)]
)
def test_a_picture_has_the_borders_of_the_finest_level_that_does_not_crowd_it(counts, shown):
    levels = [Level(np.arange(n), np.full(n, shapely.box(0, 0, 50, 50))) for n in counts]
    assert len(outlines_among(levels, Grid(3826, (0, 0), 100, 3, 1))) == shown


def test_one_hot_cell_of_a_large_grid_shows_where_it_is(tmp_path):
    grid, values = Grid(3826, (0, 0), 100, 2000, 2000), np.zeros((2000, 2000))
    pictures = []
    for row, column in [(1800, 100), (100, 1000)]:
        values[:] = 0
        values[row, column] = 1
        Mapper(grid, []).draw(Picture("m", "", values, ""), tmp_path)
        pictures.append(imread(tmp_path / "m.png")[..., :3].sum(axis=2))
    first, second = (
        np.argwhere(sign * (pictures[1] - pictures[0]) > 1).mean(axis=0) for sign in (1, -1)
    )
    assert first[0] < second[0]
    assert first[1] < second[1]


@pytest.mark.parametrize(("signed", "lowest"), [(False, "0.01"), (True, "−1.03")])
def test_the_colour_bar_ends_at_the_highest_value(tmp_path, monkeypatch, signed, lowest):
    figures = []
    monkeypatch.setattr(Figure, "draw", lambda figure, renderer: figures.append(figure))
    picture = Picture("m", "", np.array([[0.01, 0.01, 1.03]]), "", signed)
    Mapper(Grid(3826, (0, 0), 100, 3, 1), []).draw(picture, tmp_path)
    labels = [label.get_text() for label in figures[0].axes[1].get_yticklabels()]
    assert (labels[0], labels[-1]) == (lowest, "1.03") and "1" not in labels


def test_names_that_no_font_can_draw_leave_no_empty_boxes(project):
    project.write("t.csv", "town,pollutant,tonnes\nWest,戴奧辛,1\n")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        project.run(
            **project.towns(),
            sources={"稻草$": {"method": "reported", "table": "t.csv"}},
            scenarios={"禁燒": {"reduce": 1}},
            note="虛構",
            outputs={"folder": "out"},
        )
    assert sorted(p.name for p in project.out.rglob("*.png")) == ["禁燒.png", "稻草.png"]
