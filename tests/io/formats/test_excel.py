"""Workbooks come back with new numbers in the chosen cells, and are otherwise the same archive."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.chart import LineChart, Reference

import mtgv
from mtgv.io import denoise_file, read
from mtgv.io._formats import excel
from tests.io.support import FIXED, assert_same_angles, refusal

ANGLES = np.round((350 + np.random.default_rng(0).normal(0, 9, 20)) % 360, 3)
TIMES = pd.date_range("2024-02-01", periods=20, freq="10min")
SHEET = "xl/worksheets/sheet2.xml"


def workbook(path, cells=None, header="Direction"):
    """A cover sheet, then a table that stands apart below a title, with units, a total and a chart."""
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Mast 3")
    for row in (["Wind at the mast"], [], [None, "time", header, "remark"], [None, "UTC", "deg"]):
        sheet.append(row)
    for time, angle in zip(TIMES, ANGLES.tolist() if cells is None else cells):
        sheet.append([None, time, angle, "fine"])
    sheet.append([None, "Mean", "=AVERAGE(C5:C24)"])
    sheet["D6"], sheet["D7"], sheet["C5"].number_format = "=1+1", 'a "b"\n<c r="C7">', "0.0"
    sheet["D6"].data_type = "s"
    chart = LineChart()
    chart.add_data(Reference(sheet, 3, 5, 3, 24))
    sheet.add_chart(chart, "F5")
    book.save(path)
    return path


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, change):
    parts = members(path)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, change(name, content))


def directions(path):
    return [row[0].value for row in openpyxl.load_workbook(path)["Mast 3"]["C5:C24"]]


def test_only_the_numbers_change(tmp_path):
    source = workbook(tmp_path / "in.xlsx")
    assert_array_equal(read(source).time, TIMES)
    report = denoise_file(source, tmp_path / "out.xlsx", **FIXED)
    assert "sheet 'Mast 3'" in str(report)
    assert_same_angles(directions(report.target), mtgv.denoise(ANGLES, "circle:degrees", **FIXED), 6e-4, 360)
    before, after = members(source), members(report.target)
    assert list(before) == list(after) and any("chart" in name for name in after)
    assert {name for name in before if before[name] != after[name]} <= {SHEET, "xl/workbook.xml"}
    old, new = (openpyxl.load_workbook(path)["Mast 3"] for path in (source, report.target))
    for one, other in zip(sum(old.rows, ()), sum(new.rows, ()), strict=True):
        assert (one.data_type, one.number_format) == (other.data_type, other.number_format)
        assert one.value == other.value or (one.column == 3 and 5 <= one.row <= 24)
    assert (new["D6"].value, new["D6"].data_type) == ("=1+1", "s")


@pytest.mark.parametrize("setting", [b"", b'<calcPr calcId="1"/>', b'<calcPr fullCalcOnLoad="0"/>'])
def test_formulas_are_computed_anew_on_opening(tmp_path, setting):
    source = workbook(tmp_path / "in.xlsx")
    rewrite(source, lambda name, xml: re.sub(rb"<calcPr[^>]*>", setting, xml))
    target = denoise_file(source, tmp_path / "out.xlsx", **FIXED).target
    assert members(target)["xl/workbook.xml"].count(b'<calcPr fullCalcOnLoad="1"') == 1
    assert openpyxl.load_workbook(target).calculation.fullCalcOnLoad


@pytest.mark.parametrize("style", ["plain", "prefixed", "rows without addresses"])
def test_empty_cells_and_text_are_filled_in(tmp_path, style):
    cells = [None, "n/a", 999, f"{ANGLES[3]}", *ANGLES[4:].tolist()]
    source = workbook(tmp_path / "in.xlsx", cells)

    def restyled(name, xml):
        if name == SHEET and style == "prefixed":
            return re.sub(rb"<(/?)(?=\w+[\s/>])", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=", 1)
        return re.sub(rb'<row r="([4-9]|\d\d)"', b"<row", xml) if style != "plain" else xml

    rewrite(source, restyled)
    assert directions(denoise_file(source, tmp_path / "kept.xlsx", **FIXED).target)[:3] == cells[:3]
    filled = denoise_file(source, tmp_path / "out.xlsx", inpaint=True, **FIXED).target
    expected = mtgv.denoise(np.r_[[np.nan] * 3, ANGLES[3:]], "circle:degrees", inpaint=True, **FIXED)
    assert_same_angles(directions(filled), expected, 6e-4, 360)


def test_a_sheet_is_chosen_by_its_columns_or_its_name(tmp_path):
    source = tmp_path / "in.xlsx"
    with pd.ExcelWriter(source) as writer:
        pd.DataFrame({"a_deg": ANGLES}, TIMES).to_excel(writer, sheet_name="North")
        pd.DataFrame({"b_deg": ANGLES[::-1]}, TIMES).to_excel(writer, sheet_name="South")
    assert "'North' or 'South' with --sheet" in refusal(source, tmp_path / "out.xlsx")
    assert "its sheets are 'North', 'South'" in refusal(source, tmp_path / "out.xlsx", "--sheet", "East")
    for choice in ({"var": "b_deg"}, {"sheet": "south"}, {"sheet": 2}):
        assert_array_equal(read(source, **choice), ANGLES[::-1])


def test_mistakes_are_named(tmp_path, monkeypatch):
    source, target = (
        workbook(tmp_path / "in.xlsx", [*ANGLES[:5], "about 3", *ANGLES[6:]]),
        tmp_path / "out.xlsx",
    )
    assert "row 10, column Direction: 'about 3'" in refusal(source, target)
    assert "did you mean 'Direction'" in refusal(source, target, "--var", "directon")
    workbook(source)
    assert "let OUT end in .xlsx" in refusal(source, tmp_path / "out.csv")
    rewrite(source, lambda name, xml: re.sub(rb'(<c r="C9"[^>]*>)', rb"\1<f>E9+1</f>", xml))
    assert re.search("row 9.*formula", refusal(source, target))
    monkeypatch.setattr(excel, "MAX_UNPACKED_BYTES", 1000)
    assert "limit for a table" in refusal(source, target)
    source.write_bytes(source.read_bytes()[:2000])
    assert "truncated" in refusal(source, target)


def test_merged_cells_above_the_names_are_part_of_them(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time", "80 m", None, "60 m", None])
    book.active.append([None, "Speed", "Dir (°)", "Speed", "Dir (°)"])
    for time, angle in zip(TIMES, ANGLES.tolist()):
        book.active.append([time, 5, 100, 4, angle])
    for cells in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(cells)
    source, target = tmp_path / "in.xlsx", tmp_path / "out.xlsx"
    book.save(source)
    assert "'80 m Dir (°)' or '60 m Dir (°)'" in refusal(source, target, "--var", "Dir (°)")
    denoise_file(source, target, var="60 m Dir (°)", **FIXED)
    before, after = (pd.read_excel(path, header=[0, 1]) for path in (source, target))
    pd.testing.assert_frame_equal(after.iloc[:, :4], before.iloc[:, :4])
    assert_same_angles(after["60 m", "Dir (°)"], mtgv.denoise(ANGLES, "circle:degrees", **FIXED), 1e-3, 360)
