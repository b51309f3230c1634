import codecs

import pandas as pd
import pytest

from support import PING, refused

CLEAN = "縣市別,收穫面積\n雲林縣,1234.5\n彰化縣,20\n臺南市,3\n"
EXPECTED = {"雲林縣": 1234.5, "彰化縣": 20, "臺南市": 3}


def areas(rows):
    return dict(zip(rows["where"], rows["area"], strict=True))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp950", "gb18030"]
)
@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
def test_encoding_and_delimiter_change_nothing(read, encoding, delimiter):
    assert areas(read(CLEAN.replace(",", delimiter).encode(encoding))) == EXPECTED


def test_a_number_that_would_overflow_is_refused(read):
    with refused("t.csv, row 2", "too large"):
        read("縣市別,收穫面積(平方公里)\n雲林縣,1e308\n合計,1\n")


def test_a_header_of_open_brackets_is_read_at_once(read):
    assert areas(read(CLEAN.replace("面積", "面積" + "[" * 10**5))) == EXPECTED


MESSY = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title rows": "108年稻作統計\n中華民國108年,\n\n" + CLEAN,
    "units row": CLEAN.replace("面積\n", "面積\n,公頃\n"),
    "units row shifted left": CLEAN.replace("面積\n", "面積\n公頃,\n"),
    "english second header": CLEAN.replace("面積\n", "面積\nCounty,Area\n"),
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "footnotes": CLEAN + "\n註：面積為初估值\n資料來源：農糧署\nPrepared in May\n",
    "signatures": CLEAN + "承辦人：王,科長：李\n",
    "footnote marks": CLEAN.replace("雲林縣", "雲林縣(註1)"),
    "repeated header": CLEAN.replace("彰化", "縣市別,收穫面積\n彰化"),
    "total last": CLEAN + "合　　計,1257.5\n",
    "total first": CLEAN.replace("雲林", "總計,1257.5\n雲林"),
    "english total": CLEAN + "Grand total,1257.5\n",
    "unlabelled total": CLEAN + ",1257.5\n",
    "rounded total": CLEAN + "合計,1257.6\n",
    "full width": CLEAN.replace("1234.5", "１２３４．５").replace("縣市別", "縣　市　別"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "spaces": CLEAN.replace(",", " , "),
    "decimal comma": CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
}


@pytest.mark.parametrize("text", MESSY.values(), ids=MESSY)
def test_a_messy_table_gives_what_the_clean_one_gives(read, project, text):
    assert areas(read(text)) == EXPECTED
    assert not project.notes.warnings


def test_cp950_holds_what_big5_lacks(read):
    assert read("鄉鎮,面積\n恒春鎮,1\n".encode("cp950"))["where"][0] == "屏東縣恆春鎮"


def test_a_western_code_page_is_read_and_named(read, project):
    rows = read("county,area,pollutant\nYunlin,1,benzène\n".encode("cp1252"))
    assert rows["pollutant"][0] == "benzène"
    assert project.warned("cp1252")


def test_a_wrong_stated_encoding_is_refused(read):
    with refused("t.csv, row 1", "utf-8"):
        read(CLEAN.encode("cp950"), encoding="utf-8")


def test_a_byte_order_mark_wins_over_the_stated_encoding(read):
    assert areas(read(codecs.BOM_UTF8 + CLEAN.encode(), encoding="big5")) == EXPECTED


def test_a_wrong_total_is_reported_and_left_out(read, project):
    assert areas(read(CLEAN + "合計,1300\n")) == EXPECTED
    assert project.warned("row 5", "1,300", "1,257.5")


TOWNS = "縣市,鄉鎮,面積\n雲林縣,斗六市,10\n雲林縣,西螺鎮,21\n{}彰化縣,二林鎮,5\n彰化縣,鹿港鎮,7\n{}"


@pytest.mark.parametrize(
    "sums",
    [
        ("雲林縣,小計,31\n", "彰化縣,小計,12\n總計,,43\n"),
        ("雲林縣小計,,31\n", "彰化縣合計,,12\n"),
        ("雲林縣,,31\n", "彰化縣,,12\n"),
    ],
)
def test_subtotals_are_left_out(read, project, sums):
    assert read(TOWNS.format(*sums))["area"].tolist() == [10, 21, 5, 7]
    assert not project.notes.warnings


def test_a_county_row_that_is_no_subtotal_is_kept_and_pointed_out(read, project):
    assert read(TOWNS.format("雲林縣,,4\n", ""))["area"].sum() == 47
    assert project.warned("row 4", "雲林縣", "subtotal")


def test_a_national_total_under_a_countys_name_is_refused(read):
    names = ["宜蘭縣", "桃園市", "新竹縣", "苗栗縣", "彰化縣", "南投縣", "雲林縣", "嘉義縣"]
    values = [100.25 * (n + 1) for n in range(8)]
    rows = "".join(f"{name},{value}\n" for name, value in zip(names, values, strict=True))
    with refused("row 2", "sum of the 8 other rows"):
        read(f"縣市,面積\n新北市,{sum(values)}\n{rows}")


@pytest.mark.parametrize("mark", ["", "-", "…", "...", "X", "－"])
def test_a_missing_amount_is_left_out_aloud(read, project, mark):
    assert areas(read(CLEAN.replace(",20", f",{mark}"))) == {"雲林縣": 1234.5, "臺南市": 3}
    assert project.warned("t.csv, row 3", "left out", "彰化縣")


@pytest.mark.parametrize(
    ("header", "field", "expected"),
    [
        ("建物損失", "loss", 50),
        ("建物損失(元)", "loss", 0.05),
        ("建物損失 (千元)", "loss", 50),
        ("建物損失（萬元）", "loss", 500),
        ("面積(坪)", "area", 50 * PING / 1e4),
        ("面積 [m²]", "area", 0.005),
        ("面積(平方公尺)", "area", 0.005),
        ("area_m2", "area", 0.005),
        ("面積_公頃", "area", 50),
    ],
)
def test_a_unit_in_the_header_wins(read, header, field, expected):
    assert read(f"縣市,{header}\n雲林縣,50\n")[field][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "note",
    [
        *(
            "火災損失,單位：元",
            "單位：新臺幣元 Unit: NT$",
            "單位：元。",
            "單位：件 元",
            "單位：坪／元",
        ),
        *("面積單位：坪 金額單位：元", "單位：,元", "填報單位：消防局,單位:元 民國110年"),
    ],
)
def test_a_note_on_units_counts_above_or_below_the_table(read, project, note):
    assert read(f"{note}\n縣市,建物損失\n雲林縣,5000\n")["loss"][0] == 5
    if note.startswith("單位"):
        assert read(f"縣市,建物損失\n雲林縣,5000\n{note}\n")["loss"][0] == 5
    assert not project.notes.warnings


def test_a_note_on_units_is_never_passed_over(read, project):
    with refused("畝 is no unit", "units: {area: mu}"):
        read("單位：畝\n縣市,面積\n雲林縣,1\n")
    with refused("元/日 is no unit"):
        read("單位：元/日\n縣市,建物損失\n雲林縣,1\n")
    with refused("could be in"):
        read("縣市,建物損失\n雲林縣,1\n單位：元\n彰化縣,1\n")


def test_a_column_of_units(read):
    rows = read("縣市,面積,單位\n雲林縣,5000,平方公尺\n彰化縣,2,甲\n宜蘭縣,3,\n")
    assert rows["area"].tolist() == pytest.approx([0.5, 2 * 0.96992, 3], rel=1e-5)


def test_a_total_in_a_column_that_is_not_read(read, project):
    text = "縣市,品種,面積\n雲林縣,蓬萊,10\n雲林縣,在來,20\n雲林縣,小計,30\n"
    text += "彰化縣,蓬萊,1\n彰化縣,小計,1\n"
    assert read(text)["area"].tolist() == [10, 20, 1]
    assert read(text, where={"品種": "小計"})["area"].tolist() == [30, 1]
    assert not project.notes.warnings


def test_a_total_above_unmarked_subtotals_agrees(read, project):
    text = "縣市,面積\n總計,370\n北部,70\n新北市,20\n桃園市,50\n中部,300\n彰化縣,200\n南投縣,100\n"
    assert read(text)["area"].sum() == 370
    assert not project.notes.warnings


def test_labels_that_are_written_once_hold_for_the_rows_below(read, project):
    text = "期作,縣市,鄉鎮,面積\n一期,雲林縣,斗六市,1\n,,斗南鎮,2\n"
    text += "二期,〃,虎尾鎮,4\n,彰化縣,員林市,8\n"
    assert read(text.replace("〃", ""), where={"縣市": "雲林縣"})["area"].sum() == 7
    assert read(text, where={"season": 2})["area"].sum() == 12
    assert project.warned("期作 is empty", "rows above")
    assert read("縣市,面積,用途\n雲林縣,1,a\n彰化縣,2,\n", where={"用途": "a"})["area"].sum() == 1
    assert project.warned("row 3", "用途 is empty", "leaves")


def test_a_county_file_beside_its_towns_file_is_refused(read, project):
    project.write("a.csv", "縣市,面積\n雲林縣,300\n")
    project.write("b.csv", "鄉鎮,面積\n斗六市,100\n斗南鎮,200\n")
    with refused("a.csv, row 2", "b.csv", "twice"):
        read(file=["a.csv", "b.csv"])


def test_a_header_that_nearly_fits_is_pointed_out(read, project):
    read("縣市,發生鄉鎮,面積,燃燒比例,備註\n雲林縣,斗六市,1,2%,\n")
    assert project.warned("發生鄉鎮 is not read", "town")
    assert project.warned("燃燒比例 is not read", "ratio")
    assert project.notes.inputs[0]["columns_not_read"] == ["發生鄉鎮", "燃燒比例", "備註"]


def test_a_join_on_nothing_is_said_aloud(read, project):
    read(CLEAN, join=project.write("r.csv", "名稱,ratio\n雲林縣,4%\n"))
    assert project.warned("r.csv", "joined to every row")


def test_an_unknown_unit_is_refused(read):
    with refused("畝 is no unit", "units:"):
        read("縣市,面積(畝)\n雲林縣,50\n")


@pytest.mark.parametrize(
    ("header", "cell"), [("燃燒比率", "2.13%"), ("燃燒比率(%)", "2.13"), ("ratio", "0.0213")]
)
def test_ratios_are_fractions(read, header, cell):
    assert read(f"縣市,面積,{header}\n雲林縣,1,{cell}\n")["ratio"][0] == pytest.approx(0.0213)


def test_a_ratio_that_could_be_a_percentage_is_questioned(read, project):
    text = "縣市,面積,燃燒比率\n雲林縣,1,0.5\n彰化縣,1,2.13\n"
    with refused("row 3", "percentage or a fraction"):
        read(text)
    assert read(text, units={"ratio": "%"})["ratio"].tolist() == pytest.approx([0.005, 0.0213])
    assert read(text.replace("2.13", "0.2"))["ratio"].tolist() == [0.5, 0.2]
    assert project.warned("燃燒比率", "fraction")


def test_a_number_that_reads_two_ways_is_questioned(read):
    with refused("1.234", "decimal"):
        read("縣市;面積\n雲林縣;1.234\n")
    assert read(decimal=",")["area"][0] == 1234


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-05-16 06:00", "2021/5/16 6:00:00", "2021-05-16T06:00:00", "110-05-16 06:00"),
        *(
            "民國110年5月16日 6時",
            "110.05.16 上午 06:00",
            "1100516 06:00",
            "44332.25",
            "16 May 2021 06:00",
            "5/16/2021 6:00 AM",
        ),
    ],
)
def test_roc_iso_and_excel_dates(read, cell):
    assert read(f"縣市,面積,日期\n雲林縣,1,{cell}\n")["date"][0] == pd.Timestamp("2021-05-16 06:00")


def test_a_date_that_reads_two_ways_is_questioned(read):
    with refused("01/02/2021", "date_order"):
        read("縣市,面積,日期\n雲林縣,1,01/02/2021\n")
    assert read(date_order="dmy")["date"][0] == pd.Timestamp("2021-02-01")


def test_pollutants_called_no_and_na_stay_what_they_are(read):
    rows = read("縣市,area,pollutant\n雲林縣,1e-6,NO\n彰化縣,2,NA\n")
    assert rows["pollutant"].tolist() == ["NO", "NA"]
    assert rows["area"][0] == 1e-6


def test_every_problem_is_listed_with_its_row(read):
    words = ["row 2", "negative", "row 3", "not a number", "row 4", "雲林縣", "row 5", "2021-02-30"]
    with refused(*words):
        read("縣市,面積,日期\n彰化縣,-1,\n臺南市,a lot,\n雲淋縣,1,\n宜蘭縣,1,2021-02-30\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["is empty"]),
        ("縣市,面積\n", ["no usable row"]),
        ("縣市,產量\n雲林縣,1\n", ["has no column area", "產量", "columns:"]),
        ("面積\n1\n", ["no column for the place"]),
        ("縣市,面積,面積\n雲林縣,1,2\n", ["could each be area"]),
        ("縣市,面積\n雲林縣,1,234\n", ["row 2", "more cells"]),
        ('縣市,面積\n"雲林縣,1\n', ["quotation mark"]),
        ("縣市,面積\n雲林縣,1\n,2\n彰化縣,7\n", ["row 3", "names no place"]),
        ("<html><table></table></html>", ["web page"]),
    ],
)
def test_what_cannot_be_read_is_refused(read, text, words):
    with refused("t.csv", *words):
        read(text)


def test_columns_where_and_set(read):
    rows = read(
        "地方,Crop,Year,甲,乙\n雲林縣,Rice,2019,1,2\n雲林縣,Tea,2019,4,4\n彰化縣,Rice,2018,8,8\n",
        columns={"county": "地方", "area": ["甲", "乙"]},
        where={"Crop": "Rice", "Year": [2019]},
        set={"season": "二期", "ratio": "2.13%"},
    )
    assert rows[["where", "area", "season", "ratio"]].values.tolist() == [
        ["雲林縣", 3, "2", 0.0213]
    ]


def test_a_filter_on_dates_takes_a_year(read):
    text = "縣市,面積,日期\n雲林縣,1,109-12-31\n雲林縣,2,2021/01/01\n"
    assert read(text, where={"date": 2021})["area"].tolist() == [2]
    assert read(text, where={"日期": 109})["area"].tolist() == [1]


def test_a_filter_that_keeps_nothing_says_what_the_column_holds(read):
    with refused("no row has Crop = Rize", "Rice"):
        read("縣市,面積,Crop\n雲林縣,1,Rice\n", where={"Crop": "Rize"})


def test_lists_and_globs(read, project):
    project.write("a1.csv", "縣市,面積\n雲林縣,1\n")
    project.write("a2.csv", "county\tarea\nChanghua\t2\n", "utf-16")
    project.write("b.tsv", "縣市\t面積\n台南市\t3\n", "cp950")
    rows = read(file=["a*.csv", "b.tsv", "a1.csv"])
    assert areas(rows) == {"雲林縣": 1, "彰化縣": 2, "臺南市": 3}
    assert rows["file"].tolist() == ["a1.csv", "a2.csv", "b.tsv"]


def test_a_join_matches_on_place_and_shared_columns(read, project):
    project.write("r.csv", "place,season,ratio\n雲林縣,1,1%\n雲林縣,2,2%\n西螺鎮,2,5%\n")
    rows = read("鄉鎮,期作,面積\n斗六市,一期,1\n斗六市,二期,1\n西螺鎮,二期,1\n", join="r.csv")
    assert rows["ratio"].tolist() == [0.01, 0.02, 0.05]


def test_a_join_that_is_ambiguous_or_short_is_refused(read, project):
    project.write("r.csv", "縣市,ratio\n雲林縣,1%\n")
    with refused("rows 3 and 4", "no row of r.csv"):
        read(CLEAN, join="r.csv", needs=["ratio"])
    project.write("r.csv", "縣市,ratio\n雲林縣,1%\n雲林縣,2%\n")
    with refused("r.csv, rows 2 and 3"):
        read(CLEAN, join="r.csv")


def test_the_record_says_how_a_file_was_read(read, project):
    read(("標題\n" + CLEAN + "合計,1257.5\n註：初估\n").encode("cp950"))
    [facts] = project.notes.inputs
    assert (facts["encoding"], facts["header_row"], facts["rows_used"]) == ("cp950", 2, 3)
    left_out = {one["why"]: one["rows"] for one in facts["rows_left_out"]}
    assert left_out == {"title": [1], "total row": [6], "footnote": [7]}


def test_a_missing_file_suggests_the_nearest(read, project):
    project.write("fires.csv", CLEAN)
    with refused("fire.csv: no such file", "fires.csv"):
        read(file="fire.csv")


def test_a_row_of_units_may_have_dashes_under_the_columns_with_none(read):
    rows = read("county,area,ratio,pollutant\n-,km2,%,-\nYunlin,2,5,CO\n")
    assert rows[["area", "ratio", "row"]].values.tolist() == [[200, 0.05, 3]]


def test_a_coordinate_that_is_no_number_is_not_also_called_absent(read):
    with refused("about 120.4") as error:
        read("lon,lat,area\nabout 120.4,23,1\n")
    assert len(error.value.problems) == 1
