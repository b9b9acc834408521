"""Tables as people save them give the clean file's case, or a message that names the cause."""

import datetime
import unicodedata

import pandas as pd
import pytest
import xlsxwriter
from case_files import CLEAN, assert_same_case, problems, said, write_case

import nminus
from nminus.case import size


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return nminus.load(write_case(tmp_path_factory.mktemp("clean")))


def every_file(change):
    return {name: change(text) for name, text in CLEAN.items()}


def continental(text):
    return text.replace(",", ";").replace(".", ",")


OFFERS = "generator,mw,price\nG1,{},{}\nG1,1500,20.25\nG2,1500,45\n"
SPELLINGS = {
    "utf-8 with a mark": every_file(lambda text: text.encode("utf-8-sig")),
    "utf-16 with tabs": every_file(lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16")),
    "utf-16 with no mark": every_file(lambda text: text.encode("utf-16-be")),
    "windows code page": every_file(lambda text: text.encode("cp1252")),
    "accents apart": every_file(lambda text: unicodedata.normalize("NFD", text)),
    "a stray byte": {"buses.csv": "bus,area,# é ü\n101,Zürich,\n102,Zürich,\n103,Gen".encode() + b"\xe8ve,\n"},
    "remarks in a series": {
        "series/load.csv": "time,D1,Notes\n-,MW,-\n2026-01-13 00:00,1200.5,a\n2026-01-13 01:00,1750,"
    },
    "old mac line ends": every_file(lambda text: text.replace("\n", "\r")),
    "decimal commas": every_file(continental),
    "stated delimiter": every_file(lambda text: "sep=|\n" + text.replace(",", "|")),
    "title and blanks": every_file(lambda text: "Grid data, 2026\n\n" + text.replace("\n", ",,\n,,,\n")),
    "blank first column": every_file(lambda text: "," + text.replace("\n", "\n,")),
    "padded cells": every_file(lambda text: text.replace(",", " , ")),
    "quoted cells": every_file(lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"'),
    "thousands": {"offers.csv": OFFERS.format('"1,000"', "-5.5"), "loads.csv": 'load,bus,p_mw\nD1,103,"1,750.5"'},
    "thousands with points": {"offers.csv": "generator;mw;price\nG1;1.000;-5,5\nG1;1.500;20,25\nG2;1.500;45\n"},
    "thousands settled by another file": every_file(continental)
    | {"generators.csv": "generator;bus;p_max_mw\nG1;101;2.500\nG2;103;1.500\n"},
    "thousands settled by the setting": {
        "generators.csv": "generator;bus;p_max_mw\nG1;101;2.500\nG2;103;1.500\n",
        "case.toml": 'decimal_mark = ","',
    },
    "spaces and a true minus": {"offers.csv": OFFERS.format("1\u00a0000", "\u22125.5")},
    "accounting": {"offers.csv": OFFERS.format("1'000 MW", "($5.50)")},
    "headers": {"offers.csv": CLEAN["offers.csv"].replace("generator,mw,price", " Generator ID,MW ,Price (€/MWh)")},
    "headers with units": {
        "generators.csv": CLEAN["generators.csv"].replace("p_max_mw", "P max [MW]"),
        "series/load.csv": CLEAN["series/load.csv"].replace("time,D1", "Time,d1 (MW)"),
    },
    "a row of units": {"offers.csv": CLEAN["offers.csv"].replace("price\n", "price\n,MW,$/MWh\n")},
    "row numbers and remarks": {"loads.csv": ',load,bus,p_mw,Comment\n0,D1,103,1750.5,"new, large"\n'},
    "ids as floats": {"buses.csv": "bus,area\n101.0,Zürich\n102.0,Zürich\n103.0,Genève\n"},
    "ids with zeros": {"loads.csv": "load,bus,p_mw\nD1,0103,1750.5\n"},
    "yes and no": {
        "branches.csv": CLEAN["branches.csv"].replace("true", "Yes", 1).replace("true", "TRUE").replace("false", "no")
    },
    "no value": {"branches.csv": CLEAN["branches.csv"].replace(",,", ",n/a,")},
    "file names": {"loads.csv": None, "Loads.TSV": CLEAN["loads.csv"].replace(",", "\t")},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_gives_the_clean_case(spelling, clean, tmp_path):
    assert_same_case(clean, nminus.load(write_case(tmp_path, SPELLINGS[spelling])))


def test_the_clean_case_has_the_values_of_its_files(clean):
    assert clean.offers["price"].tolist() == [-5.5, 20.25, 45]
    assert clean.series["load"]["D1"].tolist() == [1200.5, 1750]
    assert clean.branches["in_service"].tolist() == [True, True, True, False]
    assert clean.notes == ()


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "1/13/2026 12:00 AM", "1/13/2026 1:00 AM"),
        ("time", "13/01/26 00:00", "13/01/26 01:00"),
        ("time", "13.01.2026 00:00:00", "13.01.2026 01:00:00"),
        ("Timestamp", "2026/1/13 0:00", "2026/1/13 1:00"),
        ("time", "13-Jan-2026", "13-Jan-2026 01:00"),
        ("time", '"Tuesday, January 13th 2026, 12 am"', '"Tuesday, January 13th 2026, 1 am"'),
        ("time", "20260113T0000", "20260113T0100"),
        ("time", "46035", "46035.041667"),
        ("", "2026-01-13 00:00:00", "2026-01-13 01:00:00"),
        ("Date,Time", "2026-01-13,00:00", "2026-01-13,01:00"),
        ("date,hour", "2026-01-13,1", "2026-01-13,2"),
        ("date,hour", "2026-01-13,0", "2026-01-13,1"),
        ("Date,HE", "01/13/2026,HE01", "01/13/2026,HE02"),
        ("Hour Ending", "01/13/2026 01:00", "01/13/2026 02:00"),
        ("Year,Month,Day,Period", "2026,1,13,1", "2026,1,13,2"),
    ],
)
def test_a_spelling_of_times_gives_the_clean_series(header, first, second, clean, tmp_path):
    case = nminus.load(write_case(tmp_path, {"series/load.csv": f"{header},D1\n{first},1200.5\n{second},1750\n"}))
    pd.testing.assert_frame_equal(case.series["load"], clean.series["load"])


def load_series(folder, header, times, toml=""):
    text = f"{header},D1\n" + "".join(f"{time},{row}\n" for row, time in enumerate(times))
    return nminus.load(write_case(folder, {"series/load.csv": text, "case.toml": toml})).series["load"]["D1"]


@pytest.mark.parametrize(("header", "form"), [("time", "2026-01-{} {:02}:00"), ("date,hour", "2026-01-{},{}")])
def test_hour_24_is_the_last_hour_of_its_own_day(header, form, tmp_path):
    series = load_series(tmp_path, header, [form.format(day, hour) for day in (13, 14) for hour in range(1, 25)])
    assert series.index.tolist() == pd.date_range("2026-01-13", periods=48, freq="h").tolist()


@pytest.mark.parametrize(("day", "hours"), [("2026-03-08", 23), ("2026-11-01", 25)])
def test_numbered_hours_cross_a_clock_change(day, hours, tmp_path):
    times = [f"{day},{hour + 1}" for hour in range(hours)]
    series = load_series(tmp_path, "date,hour", times, 'timezone = "America/Chicago"')
    assert series.index.tolist() == pd.date_range(day, periods=hours, freq="h", tz="America/Chicago").tolist()
    assert series.tolist() == list(range(hours))


def test_a_day_from_one_to_midnight_is_queried(tmp_path):
    load_series(tmp_path, "time", pd.date_range("2026-01-13 01:00", periods=24, freq="h"))
    assert "name the column hour_ending" in said(nminus.load(tmp_path))


def test_day_and_month_are_settled_or_refused(tmp_path):
    times = ["03/04/2026 00:00", "03/04/2026 01:00"]
    with pytest.raises(nminus.InputError, match=r"load.csv, row 2: time is '03/04/2026 00:00'.*date_order"):
        load_series(tmp_path, "time", times)
    assert load_series(tmp_path, "time", times, 'date_order = "day-first"').index[0] == pd.Timestamp("2026-04-03")
    assert load_series(tmp_path, "time", times, 'date_order = "month-first"').index[0] == pd.Timestamp("2026-03-04")
    two_days = [f"03/0{day}/2026 {hour}:00" for day in (4, 5) for hour in range(24)]
    assert load_series(tmp_path, "time", two_days).index[-1] == pd.Timestamp("2026-03-05 23:00")


def test_timed_rows_take_the_same_spellings(tmp_path):
    offers = "generator,mw,price,date,hour ending\nG1,2500,20,,\nG2,1500,45,,\nG2,1500,50,13 Jan 2026,2\n"
    times = nminus.load(write_case(tmp_path, {"offers.csv": offers})).offers["time"]
    assert times.isna().tolist() == [True, True, False]
    assert times[2] == pd.Timestamp("2026-01-13 01:00")


def test_an_id_keeps_its_leading_zeros(tmp_path):
    files = {name: text.replace("101", "007") for name, text in CLEAN.items()}
    case = nminus.load(write_case(tmp_path, files | {"generators.csv": CLEAN["generators.csv"].replace("101", "7")}))
    assert case.generators["bus"].tolist() == ["007", "103"]
    assert "'7' as '007'" in said(case)


def test_a_code_page_is_noted_and_can_be_named(tmp_path):
    buses = {"buses.csv": "bus,area\n101,Łódź\n102,Łódź\n103,Łódź\n".encode("cp1250")}
    assert "is read as cp1252" in said(nminus.load(write_case(tmp_path, buses)))
    assert nminus.load(write_case(tmp_path, buses | {"case.toml": 'encoding = "cp1250"'})).buses["area"][0] == "Łódź"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"generators.csv": "generator;bus;p_max_mw\nG1;101;2.500\nG2;103;1500\n"},
            ["row 2", "'2.500'", "decimal_mark"],
        ),
        ({"loads.csv": "load,bus,p_mw\nD1,103,1750,5\n"}, ["loads.csv, row 2", "more cells"]),
        ({"offers.csv": OFFERS.format(1000, '"-5,5"')}, ["offers.csv, row 2", "other decimal mark"]),
        ({"loads.csv": "load,bus,P (kW)\nD1,103,1750\n"}, ["is in kW", "p_mw is in MW"]),
        ({"loads.csv": "load,bus,p_kw\nD1,103,1750\n"}, ["is in kw"]),
        ({"loads.csv": "load,bus,p_mw\n,,kW\nD1,103,1750\n"}, ["is in kW"]),
        ({"loads.csv": "load,bus,p_mw\nD1,103,1750 kW\n"}, ["'1750 kW' for 'D1'. Give a number"]),
        ({"series/load.csv": "time,D1 (kW)\n2026-01-13 00:00,5\n"}, ["is in kW"]),
        ({"loads.csv": "load,bus,p_mw,P (MW)\nD1,103,1,2\n"}, ["'p_mw' is given twice"]),
        ({"loads.csv": 'load,bus,p_mw\n"D1,103,1\nD2,103,2\n'}, ["loads.csv", "quotes"]),
        ({"branches.csv": CLEAN["branches.csv"].replace("rating_mw", "ratng_mw")}, ["Did you mean 'rating_mw'?"]),
        ({"branches.csv": CLEAN["branches.csv"].replace("650.5", "#REF!")}, ["row 4", "'#REF!'"]),
        ({"case.toml": "overload_prize = 5"}, ["case.toml", "Did you mean 'overload_price'?"]),
        ({"case.toml": "title = Grid"}, ["case.toml", "line 1"]),
        ({"offers.csv": None, "ofers.csv": CLEAN["offers.csv"]}, ["ofers.csv", "Did you mean 'offers'?"]),
        ({"series/availabilty.csv": "time,G1\n"}, ["availabilty.csv", "Did you mean 'series/availability'?"]),
        ({"Case.toml.txt": "", "bids.numbers": "x"}, ["Did you mean 'case.toml'?", "bids.numbers", "Save it as CSV"]),
        ({"loads.tsv": CLEAN["loads.csv"]}, ["loads.tsv", "loads.csv", "Keep one"]),
        ({"series/load.csv": "time,D1\n2026-01-13 00:00,x\n"}, ["load.csv, row 2", "'D1' is 'x'"]),
        ({"series/load.csv": "time,D1\n2026-02-30 00:00,5\n"}, ["load.csv, row 2", "2026-02-30"]),
        ({"series/load.csv": "date,hour,D1\n2026-01-13,17,5\n"}, ["hour 17", "hour_ending"]),
        ({"series/load.csv": "date,hour,D1\n2026-01-13,25,5\n"}, ["past the end of the day"]),
        ({"buses.csv": b"PK\x03\x04\x00\x01\x02binary\x00\x07 data of some length"}, ["buses.csv", "not a text file"]),
    ],
)
def test_a_fault_is_refused_by_name(files, words, tmp_path):
    message = problems(write_case(tmp_path, files))
    assert [word for word in words if word not in message] == [], message


def test_what_is_not_read_is_noted(tmp_path):
    case = nminus.load(write_case(tmp_path, {"weather.csv": "a\n1\n", "README.md": "", "~$buses.xlsx": ""}))
    assert case.notes == ("Not read, since a case has no such part: weather.csv.",)


def write_book(path, change=lambda sheets: None):
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True, "default_date_format": "d/m/yy h:mm"}) as book:
        for name, text in CLEAN.items():
            sheet = book.add_worksheet(name.removesuffix(".csv").replace("/", " ").title())
            sheet.write(0, 0, "A title")
            for row, line in enumerate(text.splitlines(), 2):
                cells = [datetime.datetime.fromisoformat(c) if c.startswith("2026") else c for c in line.split(",")]
                sheet.write_row(row, 1, cells)
        change(book)
    return path


def test_a_workbook_gives_the_clean_case(clean, tmp_path):
    def with_formula_and_text(book):
        book.get_worksheet_by_name("Loads").write_formula("D4", "=1750+0.5", None, 1750.5)
        book.get_worksheet_by_name("Offers").write_string("D5", "20,25")
        book.add_worksheet("Scratch").write(0, 0, "mine")

    case = nminus.load(write_book(tmp_path / "grid.xlsx", with_formula_and_text))
    assert_same_case(clean, case)
    assert "the sheet Scratch" in said(case)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda book: book.worksheets()[1].write_formula("F4", "=1/0", None, "#DIV/0!"),
            "row 4: rating_mw is '#ERROR'",
        ),
        (lambda book: book.worksheets()[1].write_formula("F4", "=1+1", None, ""), "is '#NOT CALCULATED'"),
        (lambda book: book.worksheets()[1].write("B4", datetime.date(2026, 1, 2)), "into the date 2026-01-02"),
        (lambda book: book.add_worksheet("Bid").write(0, 0, "buyer"), "Did you mean 'bids'?"),
        (lambda book: book.worksheets()[0].write("XFD1048576", 1), "the limit is"),
    ],
)
def test_a_workbook_fault_is_refused_by_name(change, words, tmp_path):
    assert words in problems(write_book(tmp_path / "grid.xlsx", change))


@pytest.mark.parametrize("limit", [limit for limit in size.LIMITS if "network" not in limit])
def test_each_size_limit_refuses(limit, monkeypatch, tmp_path):
    monkeypatch.setitem(size.LIMITS, limit, 2)
    assert f"{limit}, and the limit is 2" in problems(write_case(tmp_path))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(size.LIMITS["bytes in a network file"] + 1)  # a hole, which takes no room
    assert "the limit is 500,000,000" in problems(tmp_path / "huge.m")
