"""What Qt needs from a Linux system, checked before Qt starts: it would abort, and often blame the wrong library.

This module imports only the standard library, since run.py uses it before anything is installed.
"""

import ctypes
import os
import sys

# Each library, and the Debian or Ubuntu package that holds it.
_ALWAYS = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11.so.6": "libx11-6",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_FOR_A_WINDOW = {
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
_NO_DISPLAY = (
    "WarrantyRel cannot open its window: {}. Start it from a desktop session (over SSH, use ssh -X), or use "
    "warrantyrel-cli, which needs no display."
)


def uses_x11() -> bool:
    """Whether Qt will draw through X11, as it does on Linux unless told or able to do otherwise."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    wayland_only = bool(os.environ.get("WAYLAND_DISPLAY")) and not os.environ.get("DISPLAY")
    return sys.platform == "linux" and (platform.startswith("xcb") or not (platform or wayland_only))


def missing_packages(window: bool) -> list[str]:
    if sys.platform != "linux":
        return []
    return [
        package for library, package in (_ALWAYS | (_FOR_A_WINDOW if window else {})).items() if not _loads(library)
    ]


def how_to_install(packages: list[str]) -> str:
    return (
        f"Qt needs system libraries that are missing. On Debian or Ubuntu, install them with\n"
        f"    sudo apt-get install {' '.join(packages)}\n"
        "Other distributions have packages of similar names."
    )


def obstacle() -> str | None:
    """Why the window cannot open here, if it cannot."""
    if uses_x11() and not os.environ.get("DISPLAY"):
        return _NO_DISPLAY.format("there is no display")
    if missing := missing_packages(uses_x11()):
        return how_to_install(missing)
    if uses_x11() and not os.environ.get("WAYLAND_DISPLAY") and not _display_answers():
        return _NO_DISPLAY.format(f"the display {os.environ['DISPLAY']} does not answer")
    return None


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _display_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # The connection stays open: an X server with no other client resets when its last one leaves.
    return not xcb.xcb_connection_has_error(ctypes.c_void_p(xcb.xcb_connect(None, None)))
