"""What a text file holds beyond its cells' values: code pages, quotation marks and markup."""

import pytest

from warrantyrel.tables.files import read_file
from warrantyrel.tables.text_files import read_pasted


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", ["těsnění", "čerpadlo"]),
        ("cp1250", ["tömítés", "szűrő"]),
        ("cp1250", ["kućište", "ležaj"]),
        ("cp1254", ["Yağ sızıntısı", "Dişli"]),
        ("cp1257", ["siurblys įtrūko", "ašis"]),
        ("cp932", ["ポンプ", "基板の故障"]),
        ("cp932", ["基板故障", "電源不良"]),
        ("cp932", ["水漏", "異音"]),
        ("cp949", ["기판 고장", "전원 불량"]),
        ("cp1252", ["won’t start", "“dead”"]),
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


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(("stray", "ends_its_last_line"), [((10, 60), True), ((10, 11), True), ((10, 11), False)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_two_stray_quotation_marks_swallow_no_row(write, end, stray, ends_its_last_line, encoding):
    lines = ["time,state,note", *(f"{at + 1},F," + '"' * (at in stray) + "noisy" for at in range(100))]
    sheet = read_file(write((end.join(lines) + end * ends_its_last_line).encode(encoding)))[0]
    assert sheet.columns[0].filled().sum() == 101
    assert "quotation mark" in sheet.remarks[0]
