"""What a file holds beyond its cells' values: merged cells, formulas, hidden rows, code pages and quotation marks."""

import pytest
import xlsxwriter

import warrantyrel
from warrantyrel.base.errors import InputError
from warrantyrel.tables.files import read_file
from warrantyrel.tables.text_files import read_pasted


def workbook(path, fill):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Hours", "State", "Qty"])
        for row, cells in enumerate([[10, "F", 1], [20, "F", 2], [30, "S", 4]], 1):
            sheet.write_row(row, 0, cells)
        fill(book, sheet)
    return path


def test_a_merged_state_holds_for_its_rows(tmp_path):
    path = workbook(tmp_path / "a.xlsx", lambda book, sheet: sheet.merge_range("B2:B3", "F", book.add_format()))
    assert read_file(path)[0].columns[1].texts() == ["State", "F", "F", "S"]


def test_a_merged_quantity_counts_once(tmp_path):
    path = workbook(tmp_path / "a.xlsx", lambda book, sheet: sheet.merge_range("C2:C3", 3, book.add_format()))
    assert read_file(path)[0].columns[2].texts() == ["Qty", "3", "", "4"]


def test_a_formula_with_no_value_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", lambda _, sheet: sheet.write_formula("C4", "=2+2", None, ""))
    with pytest.raises(InputError, match="Column C has formulas with no stored value, so “Qty”"):
        read_file(path)


def test_hidden_rows_are_read_and_named(tmp_path):
    fleet = warrantyrel.load(
        workbook(tmp_path / "a.xlsx", lambda _, sheet: sheet.set_row(2, None, None, {"hidden": 1}))
    )
    assert fleet.units == 7
    assert any("hides 1 row" in caution.message for caution in fleet.cautions)


def test_a_far_cell_with_only_a_format_is_no_data(tmp_path):
    def colour(book, sheet):
        sheet.write_blank("BH1048576", None, book.add_format({"bg_color": "red"}))

    assert warrantyrel.load(workbook(tmp_path / "a.xlsx", colour)).units == 7


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", ["těsnění", "čerpadlo"]),
        ("cp1250", ["tömítés", "szűrő"]),
        ("cp1250", ["kućište", "ležaj"]),
        ("cp1254", ["Yağ sızıntısı", "Dişli"]),
        ("cp1257", ["siurblys įtrūko", "ašis"]),
        ("cp932", ["ポンプ", "基板の故障"]),
        ("cp1252", ["Gehäuse", "fuite d'étanchéité"]),
    ],
)
def test_code_pages(tmp_path, encoding, words):
    path = tmp_path / "a.csv"
    path.write_bytes(f"time,mode\n1,{words[0]}\n2,{words[1]}\n".encode(encoding))
    assert read_file(path)[0].columns[1].texts()[1:] == words


def test_a_stray_quotation_mark_is_text_beside_a_real_quoted_cell():
    text = 'Serial,Date,Note\nA1,2023-01-01,"two\nlines, yes, two"\nA2,2023-01-02,"noisy\nA3,2023-01-03,3/4" hose\n'
    assert read_pasted(text, "t").columns[2].texts()[1:] == ["two\nlines, yes, two", '"noisy', '3/4" hose']


def test_html_with_cells_that_span():
    html = "<table><tr><td colspan=2>Title<tr><th>State<th>Hours<tr><td rowspan=2>F<td>1&nbsp;200<tr><td>9</table>"
    assert read_pasted(html, "t").grid() == [["Title", ""], ["State", "Hours"], ["F", "1 200"], ["F", "9"]]
