"""Home tables as spreadsheets leave them: failed lookups, rows of units, and totals."""

import pytest
from openpyxl import Workbook

import feederlab
from feederlab.core.table_file import Reading
from feederlab.scenario.homes.table import read_home_table

HEADER = ["name", "bus", "household.kwh_per_year", "pv.peak_kw", "meter_column", "remark"]
ONE = ["One", 2, 3500, 8, "", ""]
TABLE_OF_ONE = {"bus": 2, "household": {"kwh_per_year": 3500}, "pv": {"peak_kw": 8}}
ERRORS = ["#N/A", "#NV", "#REF!", "#BEZUG!", "#WERT!", "#DIV/0!", "#NAME?", "#ÜBERLAUF!", "#####"]
ERRORS += ["Err:502", "Fehler:502", "#¡VALOR!"]
WORDS = ["n/a", "NaN", "NA", "null", "None", "unknown", "k.A.", "n.v.", "unbekannt", "?", "<NA>"]


@pytest.fixture
def read(tmp_path):
    def _read(*rows, header=HEADER, suffix="csv", notes=None):
        path = tmp_path / f"homes.{suffix}"
        if suffix == "csv":
            lines = (";".join(map(str, row)) for row in (header, *rows))
            path.write_text("\n".join(lines), encoding="utf-8")
        else:
            book = Workbook()
            for row in (header, *rows):
                book.active.append([None if cell == "" else cell for cell in row])
            book.save(path)
        found = read_home_table(path, Reading(), 9, [] if notes is None else notes)
        return {row.name: row.table for row in found}

    return _read


def two_with(column, text):
    return [text if place == column else cell for place, cell in enumerate(["Two", *ONE[1:]])]


@pytest.mark.parametrize("text", ERRORS + WORDS)
def test_a_lost_value_is_refused_in_every_column_that_is_read(read, text):
    for column in range(0 if text in ERRORS else 1, 5):
        with pytest.raises(feederlab.InputError) as refusal:
            read(ONE, two_with(column, text))
        assert f"line 3: {text!r} under {HEADER[column]!r} is no value" in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"), [("#N/A", "'#N/A' under"), ("=C2*2", "formula under .* has no result")]
)
def test_a_workbooks_error_or_uncalculated_formula_is_refused(read, text, words):
    with pytest.raises(feederlab.InputError, match=f"line 3: .*{words}"):
        read(ONE, two_with(2, text), suffix="xlsx")


def test_a_row_that_is_only_an_error_is_no_comment(read):
    assert read(["# as of May"], ONE) == {"One": TABLE_OF_ONE}
    with pytest.raises(feederlab.InputError, match="line 2: '#N/A'"):
        read(["#N/A"], ONE)


def test_names_remarks_and_dashes_are_no_lost_values(read):
    homes = read(["Null", *ONE[1:5], "#N/A"], ["#3", "-", 2000, "\u2013", "-", "?"])
    assert homes == {"Null": TABLE_OF_ONE, "#3": {"household": {"kwh_per_year": 2000}, "pv": False}}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "units",
    [
        ["", "", "kWh", "kW"],
        ["-", "-", "kWh/a", "kWp", "-", "-"],
        ["[-]", "[-]", "[kWh/Jahr]", "[kWp]", "[-]", "[m²]"],
        ["Einheit", "Nr.", "in kWh pro Jahr", "kW peak"],
        ["street and number", "index", "kWh p.a.", "(kW)", "text"],
        ["unit", "", "", "", "", "m²"],
        ["---"] * 6,
    ],
)
def test_a_row_of_units_is_no_home(read, units, suffix):
    assert read(units, ONE, suffix=suffix) == {"One": TABLE_OF_ONE}


@pytest.mark.parametrize(
    ("units", "words"),
    [(["MWh/a", "kWp"], "not MWh"), (["kWh/a", "Wp"], "not W"), (["kWh/month", ""], "for a year")],
)
def test_a_row_of_other_units_is_refused(read, units, words):
    with pytest.raises(feederlab.InputError, match=f"line 2: .*{words}"):
        read(["", "", *units], ONE)


def test_homes_that_have_only_a_short_name_stay(read):
    assert list(read(["K"], ["L"], ["M"], ["W"], header=["name"])) == list("KLMW")


@pytest.mark.parametrize("rows", [[], [["", "", "kWh/a", "kW"]]])
def test_a_table_without_homes_is_refused(read, rows):
    with pytest.raises(feederlab.InputError, match="a header but no homes"):
        read(*rows)


def test_totals_are_no_homes(read):
    assert list(read(ONE, ["Gesamtsumme", "", 3500, 8], ["Average:", "", 3500, 8])) == ["One"]


def test_a_column_of_powers_that_is_left_out_is_a_doubt(read):
    notes = []
    read([*ONE, 11], header=[*HEADER, "Wallbox (kW)"], notes=notes)
    assert [(note.is_doubt, note.text.split()[-1]) for note in notes] == [
        (False, "remark"),
        (True, "(kW)"),
    ]


A, B, C = ["A", 2, 3000, "5,5"], ["B", 3, 4000, 5], ["C", 4, 1000, 1]
SUMS = ["", "7.000", "10,5"]


@pytest.mark.parametrize(
    ("rows", "homes", "doubted"),
    [
        ([["Total", *SUMS], A, B], "AB", False),
        ([A, B, ["Subtotal", *SUMS], C, ["Total", "", 8000, "11,5"]], "ABC", False),
        ([A, B, ["Summe Hauptstraße", "", 6000, 1]], "AB", False),
        ([A, B, ["High Street total", *SUMS], C], "ABC", False),
        ([C, ["Total High Street", *SUMS], A, B], "CAB", False),
        ([A, B, ["Summer Lane 3", "", 7000, "10,5"]], "ABS", False),
        ([A, ["Mean", 5, 900], B, ["Total Garage", 6, 20000, "10,5"]], "AMBT", False),
        ([C, ["Total Garage", "", 1000, 1]], "CT", True),
        ([A, B, ["", "", 7000, "10,5"]], "AB?", True),
    ],
)
def test_a_total_may_stand_anywhere_and_a_home_may_sound_like_one(read, rows, homes, doubted):
    found = read(*rows, notes=(notes := []))
    assert "".join((name or "?")[0] for name in found) == homes
    assert any(note.is_doubt for note in notes) == doubted
