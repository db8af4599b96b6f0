"""File formats, and files that cannot be read."""

import datetime as dt
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt

from helpers import cli, estimates, reasons, refusal
from warrantyrel import InputError, load
from warrantyrel.tables import limits, text_files
from warrantyrel.tables.files import read_file

UNITS = [["Serial No", "Delivery Date"], *([f"{n:04d}", dt.date(2023, 1, 3 + n)] for n in range(1, 9))]
CLAIMS = [
    ["Serial No", "Repair Date", "Hours"],
    [2, dt.date(2023, 3, 14), 1.234],
    [5, dt.date(2023, 6, 2), 250],
    [7, dt.date(2023, 8, 20), 412],
]


def workbook(path, sheets, top=0, left=0):
    if path.suffix == ".ods":
        with pd.ExcelWriter(path, engine="odf") as book:
            for name, rows in sheets.items():
                pd.DataFrame(rows).to_excel(
                    book, sheet_name=name, header=False, index=False, startrow=top, startcol=left
                )
        return path
    old = path.suffix == ".xls"
    book = xlwt.Workbook() if old else xlsxwriter.Workbook(path, {"default_date_format": "d-mmm-yy"})
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if old else book.add_worksheet(name)
        for row, cells in enumerate(rows, top):
            for column, cell in enumerate(cells, left):
                style = [xlwt.easyxf(num_format_str="d-mmm-yy")] * (old and isinstance(cell, dt.date))
                sheet.write(row, column, cell, *style)
    book.save(path) if old else book.close()
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_a_workbook_gives_the_text_files_result(tmp_path, write, suffix):
    texts = [write(" / ".join(",".join(map(str, row)) for row in rows), f"{len(rows)}.csv") for rows in (UNITS, CLAIMS)]
    stray = [99, dt.date(2023, 4, 1), 5]
    path = workbook(
        tmp_path / f"export{suffix}",
        {"Read me": [["Monthly export"]], "Sales": UNITS, "Claims": [*CLAIMS, stray]},
        2,
        1,
    )
    assert estimates(cli("usage", path)) == estimates(cli("usage", *texts, "--decimal", "point"))
    assert reasons(load(path))["unknown-serial"] == [7]


def test_the_format_is_told_from_the_content(tmp_path, write):
    path = workbook(tmp_path / "life.xlsx", {"Sheet1": [["time", "state"], [3, "F"], [5, "S"]]})
    assert load(path.rename(tmp_path / "life.csv")).units == 2
    assert load(write("time\tstate / 3\tF / 5\tS", "life.xls")).units == 2


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        *(
            (name, ["Zürich", "Besançon"])
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1251", ["Нижний Новгород завод", "Тольятти сборочный цех"]),
        ("cp1250", ["Łódź zakład główny", "Wrocław montaż końcowy"]),
        ("cp932", ["名古屋の組立工場", "さいたま第二工場"]),
    ],
)
def test_encodings(write, encoding, labels):
    text = "time,state,plant\r\n" + "".join(f"{n + 1},F,{labels[n % 2]}\r\n" for n in range(8))
    assert set(load(write(text.encode(encoding)), by="plant").first_failures.groups) == set(labels)


def test_a_code_page_that_shows_only_late_in_the_file(write):
    assert (
        "Köln"
        in load(
            write(("time,plant\n" + "5,Bonn\n" * 30_000 + "7,Köln\n").encode("cp1252")), by="plant"
        ).first_failures.groups
    )


@pytest.mark.parametrize("row", [3, 200, 201, 202, 30_001])
def test_a_row_with_surplus_cells_is_set_aside_wherever_it_falls(write, monkeypatch, row):
    monkeypatch.setattr(text_files, "_CHUNK_CELLS", 1)
    lines = ["state,time", *["F,500"] * 30_000]
    lines[row - 1] = "F,1,200,000"
    assert reasons(load(write("\n".join(lines)))) == {"surplus": [row]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n , ,\r\n", "is empty"),
        (b"time,state\n", "no rows"),
        (bytes(range(256)) * 9, "binary"),
        (b"%PDF-1.7 ...", "PDF"),
        (b"<html><table><tr><td>1</td></tr></table></html>", "HTML"),
        (b"PK\x03\x04 and no more", "cut short"),
        (
            b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600) + "EncryptedPackage".encode("utf-16-le"),
            "password",
        ),
        (b'time,state\n1,F\n2,"F\n', "row 3: a quotation mark"),
        (b"time,state,count\n" + b"10,F,1\n" * 9 + b"1", "cut short"),
        (b"time,state,count\n" + b"10,F,1\n" * 900 + bytes(30), "cut short"),
        ("time,state\n1,F\n2,S\n".encode("utf-16")[:-1], "cut short"),
        (b"alpha,beta\n1,2\n3,4\n", "recognised"),
        (b"time,state\nsoon,F\nlater,F\n", "row 2: 'soon'"),
    ],
)
def test_an_unusable_file_is_named_with_its_cause(write, content, cause):
    message = refusal("check", write(content, "bad.csv"))
    assert "bad.csv" in message
    assert cause in message


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
@pytest.mark.parametrize("kept", [0.1, 0.5, 0.7])
def test_a_workbook_that_is_cut_short(tmp_path, suffix, kept):
    path = workbook(tmp_path / f"export{suffix}", {"Sales": UNITS * 50})
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert "cut short" in refusal("check", path)


def test_a_password_protected_ods(tmp_path):
    source, path = workbook(tmp_path / "open.ods", {"Sales": UNITS}), tmp_path / "closed.ods"
    with zipfile.ZipFile(source) as plain, zipfile.ZipFile(path, "w") as closed:
        for name in plain.namelist():
            entry = b'<manifest:file-entry manifest:full-path="content.xml"><manifest:encryption-data/></manifest:file-entry>'
            closed.writestr(name, plain.read(name).replace(b"</manifest:manifest>", entry + b"</manifest:manifest>"))
    assert "password" in refusal("check", path)


def test_missing_and_locked_files_and_folders(tmp_path, write, monkeypatch):
    assert "not found" in refusal("check", tmp_path / "absent.csv")
    assert "folder" in refusal("check", tmp_path)
    assert "lock file" in refusal("check", write(b"x", "~$export.xlsx"))
    path = write("time / 1")

    def denied(*arguments, **keywords):
        raise PermissionError

    monkeypatch.setattr("warrantyrel.tables.files.open_to_read", denied)
    assert "locked by another program" in refusal("check", path)


@pytest.mark.parametrize(
    ("limit", "what"),
    [("MOST_ROWS", "5 rows"), ("MOST_FILE_BYTES", "5 bytes"), ("MOST_COLUMNS", "5 columns")],
)
def test_limits_on_text_files(write, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=f"more than {what}"):
        read_file(write(" / ".join(["a,b,c,d,e,f"] * 7)))


def test_limits_on_workbooks(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "stray.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "time")
        sheet.write("XFD1048576", "stray")
    assert "XFD1048576" in refusal("check", tmp_path / "stray.xlsx")
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1000)
    assert "when unpacked" in refusal("check", workbook(tmp_path / "big.xlsx", {"Sales": UNITS}))
