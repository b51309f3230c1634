import pytest

from detection_support import fire, seen_run
from support import isc_weather

FIRES = [fire(0.5, 0.5, "2021-11-02"), fire(1.5, 1.5, "2021-11-04", frp=30), fire(3.5, 0.5)]


@pytest.mark.parametrize(
    ("language", "title"), [("en", "PM2.5 from s, by local day"), ("zh-TW", "逐日排放量")]
)
def test_the_page_charts_each_days_tonnes_beside_its_detections(
    project, no_pictures, language, title
):
    seen_run(project, FIRES, language=language, outputs={"folder": "out"})
    page = (project.out / "report.html").read_text(encoding="utf-8")
    assert title in page
    for tip in ("2021-11-02: 25 t", "2021-11-03: 60 t", "2021-11-04: 75 t", "2021-11-04: 1"):
        assert f'title="{tip}"' in page


def test_the_map_opens_on_the_highest_day_and_steps_through_the_others(project, opened):
    weather = project.write("w.met", isc_weather([(90, 4, 4, 800)] * 24 * 5, "2021-11-01"))
    dispersion = {"met": weather, "anemometer_height": 10}
    seen_run(project, FIRES, dispersion=dispersion, outputs={"folder": "out"})
    page = opened(project.out)

    def highest_cell(file, day):
        page.wait_for_selector(f'#map[data-shown="daily_{file}.nc: PM25||2021-11-0{day}"]')
        return float(page.inner_text(".key .top").split()[-1].replace(",", ""))

    highest = float(project.dataset("concentrations")["PM25_max_24h"].max())
    assert highest_cell("concentrations", 4) == pytest.approx(highest, rel=1e-3)
    page.select_option("#map-kind", label="Emissions")
    assert highest_cell("emissions", 4) == 75
    page.click("#day-before")
    assert highest_cell("emissions", 3) == 60
    page.fill("#day-slider", "0")
    assert highest_cell("emissions", 2) == 25
