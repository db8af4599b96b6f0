"""Starting the program: installed, with no display, and with libraries missing."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import PySide6
import pytest

from helpers import ROOT
from warrantyrel_gui import system


def python(*arguments, cwd=None, **changes):
    environment = {name: value for name, value in (os.environ | changes).items() if value is not None}
    return subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, cwd=cwd, capture_output=True, text=True, timeout=120
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_no_display_is_a_message_not_an_abort():
    done = python("-m", "warrantyrel_gui", DISPLAY=None, WAYLAND_DISPLAY=None, QT_QPA_PLATFORM=None)
    assert (done.returncode, "there is no display" in done.stderr) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack them")
def test_missing_libraries_are_named_by_their_packages(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(system, "_loads", lambda library: "icccm" not in library and "keysyms" not in library)
    assert "apt-get install libxcb-icccm4 libxcb-keysyms1" in system.obstacle()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack them")
@pytest.mark.parametrize(
    ("lacking", "display", "answers", "expected"),
    [
        ("wayland-cursor", "", True, "apt-get install libwayland-cursor0\n"),
        ("wayland-cursor", ":0", True, None),
        ("xcb-cursor", ":0", True, None),
        ("nothing", "", False, "the display wayland-0 does not answer"),
    ],
)
def test_under_wayland_one_screen_that_works_is_enough(monkeypatch, lacking, display, answers, expected):
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.setattr(system, "_loads", lambda library: lacking not in library)
    for name in ("_x11_answers", "_wayland_answers"):
        monkeypatch.setattr(system, name, lambda: answers)
    assert expected in system.obstacle() if expected else system.obstacle() is None


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack them")
@pytest.mark.parametrize(("screen", "library"), [("xcb", "XcbQpa"), ("wayland", "WaylandClient")])
def test_every_screen_library_that_qt_links_to_is_checked(monkeypatch, screen, library):
    binary = Path(PySide6.__file__).parent / "Qt" / "lib" / f"libQt6{library}.so.6"
    linked = {name.decode() for name in re.findall(rb"lib(?:xcb|wayland|xkb|X11)[\w-]*\.so\.\d", binary.read_bytes())}
    checked = set()
    monkeypatch.setattr(system, "_loads", checked.add)
    system.missing_packages(screen)
    assert len(linked) > 2
    assert linked <= checked


def test_no_page_pushes_the_window_past_a_small_screen(user):
    window, frame = user.window, user.window.stack.frame
    window.resize(800, 450)
    user.example(5)
    assert (window.width(), window.height()) == (800, 450)
    assert frame.horizontalScrollBar().maximum() > 0
    # What a full-HD laptop leaves when it is scaled to 150%.
    window.resize(1280, 650)
    for step in ("Change point", "Fit", "Forecast", "Data", "Start"):
        user.step(step)
        assert (window.width(), window.height()) == (1280, 650)
        assert window.stack.size() == frame.size(), step


def test_the_first_paint_needs_no_heavy_library():
    done = python(
        "-c", "import sys, warrantyrel_gui.window; print({'pandas', 'scipy', 'pyqtgraph'} & set(sys.modules))"
    )
    assert done.stdout.strip() == "set()"


def test_both_programs_run_from_a_wheel_outside_the_checkout(tmp_path):
    assert python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT).returncode == 0
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = """
import os
from importlib.metadata import entry_points
from warrantyrel.examples import EXAMPLES
from warrantyrel_gui.pages.data.page import DataPage

paths = [str(path) for path in EXAMPLES[1].paths]
assert all(path.startswith(os.environ["PYTHONPATH"]) for path in paths)
entry_points(group="console_scripts")["warrantyrel-cli"].load()(["usage", *paths])

def close_once_read(page, fleet):
    print("window:", fleet.units)
    page.window().close()

DataPage._describe = close_once_read
raise SystemExit(entry_points(group="gui_scripts")["warrantyrel"].load()(paths))
"""
    done = python("-c", script, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"), XDG_CONFIG_HOME=str(tmp_path))
    assert done.returncode == 0, done.stderr
    assert "Wear-out" in done.stdout
    assert "window: 6000" in done.stdout
