"""What Windows does differently. Each test runs on any system where it can."""

import errno
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import xlsxwriter

import warrantyrel
from warrantyrel.base import paths
from warrantyrel.base.paths import replacing
from warrantyrel_gui.command_line import main

LIVES = "time,state,plant / 3,F,東京 / 5,F,東京 / 9,S,東京 / 4,F,Łódź / 7,F,Łódź / 9,S,Łódź"
PROGRAM = [sys.executable, "-c", "import sys; from warrantyrel_gui.command_line import main; sys.exit(main())"]
windows_only = pytest.mark.skipif(os.name != "nt", reason="only Windows has these locks and shares")


def test_a_pattern_is_expanded_and_passes_over_lock_files(write, tmp_path, capsys):
    write("serial,sale date / A,2024-01-05 / B,2024-01-09 / C,2024-02-01", "[new] units.csv")
    write("serial,claim date / A,2024-03-05 / B,2024-06-09", "[new] claims.csv")
    write(b"\0", "~$[new] claims.csv")
    assert main(["life", str(tmp_path / "*[new]*.csv"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["units"], result["failures"]) == (3, 2)


def test_a_pattern_that_matches_nothing_is_named(tmp_path, capsys):
    assert main(["life", str(tmp_path / "*.csv")]) == 2
    assert "No file matches" in capsys.readouterr().err


def test_redirected_output_keeps_every_alphabet(write):
    as_on_windows = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output([*PROGRAM, "life", write(LIVES), "--by", "plant"], env=as_on_windows).decode()
    assert all(text in output for text in ("β", "η", "東京", "Łódź"))


def test_a_closed_pipe_ends_quietly(write):
    with subprocess.Popen([*PROGRAM, "life", write(LIVES)], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(("number", "status", "said"), [(errno.EINVAL, 0, ""), (errno.ENOSPC, 2, "No space")])
def test_output_that_cannot_be_written_is_no_traceback(write, tmp_path, monkeypatch, capsys, number, status, said):
    def refuse(_):
        raise OSError(number, os.strerror(number))

    with (tmp_path / "out.txt").open("w", encoding="utf-8") as output, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", output)
        patch.setattr(output, "write", refuse)
        assert main(["life", str(write(LIVES))]) == status
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(("name", "cause"), [("con.wrel", "device"), ("LPT1 .wrel", "device"), ("q1:q2.wrel", "no :")])
def test_a_name_that_windows_forbids_is_refused(tmp_path, monkeypatch, name, cause):
    monkeypatch.setattr(paths, "ON_WINDOWS", True)
    with pytest.raises(warrantyrel.InputError, match=cause), replacing(tmp_path / name):
        pass
    assert not list(tmp_path.iterdir())
    assert paths.objection_to("control.wrel") is None


def test_a_reserved_name_on_the_command_line_is_no_traceback(write, tmp_path, capsys):
    status = main(["life", str(write(LIVES)), "--save", str(tmp_path / "con.wrel")])
    assert (status, "device" in capsys.readouterr().err) == ((2, True) if os.name == "nt" else (0, False))


@contextmanager
def held_by_another_program(path, monkeypatch):
    """As Excel holds a workbook: it may read, write and delete, and others may only read."""
    if os.name != "nt":

        def refuse(*_):
            raise PermissionError(errno.EACCES, "Access is denied")

        monkeypatch.setattr(Path, "replace", refuse)
        yield
        return
    import _winapi

    delete, share_read = 0x10000, 1
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE | delete
    handle = _winapi.CreateFile(str(path), access, share_read, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def test_saving_over_an_open_file_says_to_close_it(write, tmp_path, monkeypatch, capsys):
    lives = write(LIVES)
    project = write(b"the earlier one", "held.wrel")
    with held_by_another_program(project, monkeypatch):
        assert main(["life", str(lives), "--save", str(project)]) == 2
    assert "Close it there" in capsys.readouterr().err
    assert project.read_bytes() == b"the earlier one"
    assert set(tmp_path.iterdir()) == {lives, project}


@windows_only
def test_files_that_excel_has_open_are_read(write, tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "lives.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([("time", "state"), (3, "F"), (5, "F"), (9, "S")]):
            sheet.write_row(at, 0, row)
    for path in (write(LIVES), tmp_path / "lives.xlsx"):
        with held_by_another_program(path, monkeypatch):
            assert main(["life", str(path)]) == 0


def test_long_paths_are_given_their_extended_form():
    tail = "\\".join(["a folder with a long name"] * 12)
    assert paths.extended_if_long(r"C:\claims.csv") == r"C:\claims.csv"
    assert paths.extended_if_long(rf"C:\{tail}") == rf"\\?\C:\{tail}"
    assert paths.extended_if_long(rf"\\server\quality\{tail}") == rf"\\?\UNC\server\quality\{tail}"
    assert paths.extended_if_long(rf"\\?\C:\{tail}") == rf"\\?\C:\{tail}"


def read_save_and_report_in(folder, lives, capsys):
    paths.reachable(folder / "lives.csv").write_bytes(lives.read_bytes())
    assert main(["life", str(folder / "*.csv"), "--save", str(folder / "saved.wrel")]) == 0
    reports = [folder / "report.xlsx", folder / "report.pdf"]
    subprocess.check_output([*PROGRAM, "run", folder / "saved.wrel", *(f"--report={path}" for path in reports)])
    assert main(["run", str(folder / "saved.wrel")]) == 0
    assert not capsys.readouterr().err
    assert all(paths.reachable(path).stat().st_size > 1000 for path in reports)


def test_a_path_of_over_260_characters_works(write, tmp_path, capsys):
    folder = tmp_path.joinpath(*["a folder with a long name"] * 12)
    paths.reachable(folder).mkdir(parents=True)
    read_save_and_report_in(folder, write(LIVES), capsys)


@windows_only
def test_a_network_share_works(write, tmp_path, capsys):
    (tmp_path / "share").mkdir()
    share = Path(rf"\\localhost\{tmp_path.drive[0]}$", *tmp_path.parts[1:], "share")
    if not share.exists():
        pytest.skip("this system does not share its own drive with itself")
    read_save_and_report_in(share, write(LIVES), capsys)
