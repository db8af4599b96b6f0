"""Merged cells, formulas, hidden rows and hidden sheets give the same in every format that can have them."""

import re
import zipfile
from dataclasses import dataclass, field
from functools import partial

import pytest
import xlsxwriter
import xlwt

import warrantyrel
from warrantyrel.base.errors import InputError
from warrantyrel.tables.files import read_file

FORMULA = "=2+2"


@dataclass
class Book:
    """`merged` is a cell that also covers the one below it. A `hidden_sheet` has a thousand more units."""

    rows: list = field(default_factory=lambda: [["Hours", "State", "Qty"], [10, "F", 1], [20, "F", 2], [30, "S", 4]])
    merged: tuple | None = None
    hidden_row: int | None = None
    hidden_sheet: str | None = None

    def cells(self, row):
        """With whether each is the upper or the lower of the merged two."""
        for column, value in enumerate(self.rows[row]):
            yield column, value, (row, column) == self.merged, (row - 1, column) == self.merged


PLANNED = Book([["Hours", "State", "Qty"], [5, "S", 1000]])


def xlsx(book, path, stored=0, change=lambda xml: xml):
    with xlsxwriter.Workbook(path) as written:
        for each in [book, PLANNED][: 1 + bool(book.hidden_sheet)]:
            sheet = written.add_worksheet("Plan" if each is PLANNED else "Data")
            for row in range(len(each.rows)):
                for column, value, is_upper, is_lower in each.cells(row):
                    if is_upper:
                        sheet.merge_range(row, column, row + 1, column, value)
                    elif value == FORMULA:
                        sheet.write_formula(row, column, value, None, stored)
                    elif not is_lower:
                        sheet.write(row, column, value)
            if each.hidden_row:
                sheet.set_row(each.hidden_row, None, None, {"hidden": 1})
            if each is PLANNED:
                sheet.hide() if book.hidden_sheet == "hidden" else sheet.very_hidden()
    return with_sheets_changed(path, change)


def with_sheets_changed(path, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, xml in parts.items():
            new.writestr(name, change(xml) if "worksheets/sheet" in name else xml)
    return path


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def indented(xml):
    return re.sub(r"(<c |<f|<v|</c)", r"\n  \1", re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2 \1", xml))


def xls(book, path):
    written = xlwt.Workbook()
    for each in [book, PLANNED][: 1 + bool(book.hidden_sheet)]:
        sheet = written.add_sheet("Plan" if each is PLANNED else "Data")
        for row in range(len(each.rows)):
            for column, value, is_upper, is_lower in each.cells(row):
                if is_upper:
                    sheet.write_merge(row, row + 1, column, column, value)
                elif not is_lower:
                    sheet.write(row, column, xlwt.Formula(value[1:]) if value == FORMULA else value)
        if each.hidden_row:
            sheet.row(each.hidden_row).hidden = True
        sheet.visibility = (each is PLANNED) * (1 if book.hidden_sheet == "hidden" else 2)
    written.save(path)
    return path


def ods(book, path, more_rows=""):
    def cell(_, value, is_upper, is_lower):
        if is_lower or value == FORMULA:
            return "<table:covered-table-cell/>" if is_lower else f'<table:table-cell table:formula="of:{value}"/>'
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        span = ' table:number-rows-spanned="2"' * is_upper
        return f"<table:table-cell office:value-type={kind}{span}><text:p>{value}</text:p></table:table-cell>"

    def table(each, heading):
        rows = [
            "<table:table-row" + ' table:visibility="filter"' * (row == each.hidden_row) + ">"
            + "".join(cell(*one) for one in each.cells(row)) + "</table:table-row>"
            for row in range(len(each.rows))
        ]  # fmt: skip
        return f"<table:table {heading}>{''.join(rows)}{more_rows}</table:table>"

    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    style = (
        '<style:style style:name="h" style:family="table"><style:table-properties table:display="false"/></style:style>'
    )
    tables = table(book, 'table:name="Data"')
    tables += table(PLANNED, 'table:name="Plan" table:style-name="h"') * bool(book.hidden_sheet)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:automatic-styles>{style}</office:automatic-styles><office:body>"
            f"<office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def spreadsheet_ml(book, path):
    def cell(column, value, is_upper, is_lower):
        start = f'<Cell ss:Index="{column + 1}"' + ' ss:MergeDown="1"' * is_upper
        if value == FORMULA:
            return f'{start} ss:Formula="{value}"/>'
        return "" if is_lower else f"{start}><Data>{value}</Data></Cell>"

    def sheet(each, title, options):
        rows = [
            f'<Row ss:Hidden="{int(row == each.hidden_row)}">{"".join(cell(*one) for one in each.cells(row))}</Row>'
            for row in range(len(each.rows))
        ]
        return f'<Worksheet ss:Name="{title}"><Table>{"".join(rows)}</Table>{options}</Worksheet>'

    hidden = "SheetHidden" if book.hidden_sheet == "hidden" else "SheetVeryHidden"
    plan = sheet(PLANNED, "Plan", f"<WorksheetOptions><Visible>{hidden}</Visible></WorksheetOptions>")
    path.write_text(f"<Workbook>{sheet(book, 'Data', '')}{plan * bool(book.hidden_sheet)}</Workbook>")
    return path


def html(book, path):
    def table(each):
        rows = [
            ('<tr style="display: none">' if row == each.hidden_row else "<tr>")
            + "".join(f"<td rowspan={1 + upper}>{value}" for _, value, upper, lower in each.cells(row) if not lower)
            for row in range(len(each.rows))
        ]
        return f"<table{' hidden' * (each is PLANNED)}>{''.join(rows)}</table>"

    path.write_text(table(book) + table(PLANNED) * bool(book.hidden_sheet))
    return path


WRITERS = {
    "xlsx": xlsx,
    "xlsx with empty values": partial(xlsx, stored=""),
    "xlsx with prefixes": partial(xlsx, change=prefixed),
    "xlsx indented": partial(xlsx, change=indented),
    "xlsx with no references": partial(xlsx, change=lambda xml: re.sub(r' r="\w+"', "", xml)),
    "xls": xls,
    "ods": ods,
    "SpreadsheetML": spreadsheet_ml,
    "html": html,
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    return lambda book: WRITERS[request.param](book, tmp_path / "export")


def said(fleet):
    return " ".join(caution.message for caution in fleet.cautions)


def test_a_plain_sheet_has_no_remark(saved):
    assert [(sheet.remarks, len(sheet)) for sheet in read_file(saved(Book()))] == [((), 4)]


def test_a_merged_state_holds_for_its_rows(saved):
    assert read_file(saved(Book(merged=(1, 1))))[0].columns[1].texts() == ["State", "F", "F", "S"]


def test_a_merged_quantity_counts_once(saved):
    assert read_file(saved(Book(merged=(1, 2))))[0].columns[2].texts() == ["Qty", "1", "", "4"]


def test_hidden_rows_are_read_and_named(saved):
    fleet = warrantyrel.load(saved(Book(hidden_row=2)))
    assert fleet.units == 7
    assert "hides 1 row" in said(fleet)


@pytest.mark.parametrize("how", ["hidden", "very hidden"])
def test_a_hidden_sheet_is_left_out_and_named(saved, how):
    fleet = warrantyrel.load(saved(Book(hidden_sheet=how)))
    assert fleet.units == 7
    assert re.search(r"hidden sheets \((Plan|Table 2)\)", said(fleet))


@pytest.mark.parametrize("writer", [name for name in WRITERS if name != "html"])
def test_formulas_that_were_never_worked_out(writer, tmp_path):
    def read(last_row):
        book = Book()
        book.rows.append(last_row)
        return warrantyrel.load(WRITERS[writer](book, tmp_path / "export"))

    with pytest.raises(InputError, match="Column C has formulas with no stored value, so “Qty”"):
        read([40, "S", FORMULA])
    assert "Column D has formulas with no stored value, which are read as empty" in said(read([40, "S", 1, FORMULA]))
    assert read(["Total", "-", FORMULA]).units == 7


def test_a_zero_among_formulas_with_values_is_a_true_one(tmp_path):
    book = Book([["Hours", "State", "Qty"], [10, "F", FORMULA], [20, "F", FORMULA]])
    path = xlsx(book, tmp_path / "a.xlsx", change=lambda xml: xml.replace("</f><v>0", "</f><v>4", 1))
    assert read_file(path)[0].columns[2].texts() == ["Qty", "4", "0"]


@pytest.mark.parametrize("dimension", ['<dimension ref="A1:BH1048576"/>', ""])
@pytest.mark.parametrize("change", [str, prefixed])
@pytest.mark.parametrize("content", ["/>", "></c>", "><v>1</v></c>"])
def test_a_far_cell_is_too_far_only_if_it_holds_something(tmp_path, dimension, change, content):
    def with_far_cell(xml):
        far = f'<row r="1048576"><c r="BH1048576" s="0"{content}</row></sheetData>'
        return change(re.sub("<dimension [^>]*>", dimension, xml).replace("</sheetData>", far))

    path = xlsx(Book(), tmp_path / "a.xlsx", change=with_far_cell)
    if "<v>" in content:
        with pytest.raises(InputError, match="reaches cell BH1048576"):
            read_file(path)
    else:
        assert warrantyrel.load(path).units == 7


def test_a_far_cell_in_ods_is_refused_too(tmp_path):
    far = (
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row><table:table-row>'
        '<table:table-cell table:number-columns-repeated="59"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    with pytest.raises(InputError, match="reaches cell BH1000005"):
        read_file(ods(Book(), tmp_path / "a.ods", far))


@pytest.mark.parametrize(("header", "value"), [("Hours", "36"), ("Time", "36"), ("Days", "1.5")])
def test_a_cell_of_elapsed_time_is_in_the_unit_of_its_header(tmp_path, header, value):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, header)
        sheet.write(1, 0, 1.5, book.add_format({"num_format": "[h]:mm"}))
    assert read_file(tmp_path / "a.xlsx")[0].columns[0].texts() == [header, value]
