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
_FOR_X11 = {
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb.so.1": "libxcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render.so.0": "libxcb-render0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-util.so.1": "libxcb-util1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
_FOR_WAYLAND = {"libwayland-client.so.0": "libwayland-client0", "libwayland-cursor.so.0": "libwayland-cursor0"}
_SCREENS = {"xcb": _FOR_X11, "wayland": _FOR_WAYLAND}
_ADDRESSES = {"xcb": "DISPLAY", "wayland": "WAYLAND_DISPLAY"}
_NO_DISPLAY = (
    "WarrantyRel cannot open its window: {}. Start it from a desktop session (over SSH, use ssh -X), or use "
    "warrantyrel-cli, which needs no display."
)


def screens() -> list[str]:
    """The kinds of screen that Qt may draw on: those that it is told to use, or else those that are announced."""
    if sys.platform != "linux":
        return []
    if told := os.environ.get("QT_QPA_PLATFORM"):
        return [screen for screen in _SCREENS if screen in told]
    return [screen for screen, variable in _ADDRESSES.items() if os.environ.get(variable)]


def missing_packages(*screens: str) -> list[str]:
    """What is missing for drawing on all of these screens, or with none, for drawing into a file."""
    if sys.platform != "linux":
        return []
    needs = _ALWAYS, *(_SCREENS[screen] for screen in screens)
    return [package for need in needs for library, package in need.items() if not _loads(library)]


def how_to_install(packages: list[str]) -> str:
    return (
        f"Qt needs system libraries that are missing. On Debian or Ubuntu, install them with\n"
        f"    sudo apt-get install {' '.join(packages)}\n"
        "Other distributions have packages of similar names."
    )


def obstacle() -> str | None:
    """Why the window cannot open here, if it cannot."""
    if offered := screens():
        # One that works is enough, since Qt tries each in turn.
        reasons = map(_obstacle_on, offered)
        first = next(reasons)
        return first if first and all(reasons) else None
    if sys.platform == "linux" and not os.environ.get("QT_QPA_PLATFORM"):
        return _NO_DISPLAY.format("there is no display")
    return how_to_install(missing) if (missing := missing_packages()) else None


def _obstacle_on(screen: str) -> str | None:
    if missing := missing_packages(screen):
        return how_to_install(missing)
    if _x11_answers() if screen == "xcb" else _wayland_answers():
        return None
    address = os.environ.get(_ADDRESSES[screen])
    return _NO_DISPLAY.format(f"the display {address} does not answer" if address else "there is no display")


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _x11_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # The connection stays open: an X server with no other client resets when its last one leaves.
    return not xcb.xcb_connection_has_error(ctypes.c_void_p(xcb.xcb_connect(None, None)))


def _wayland_answers() -> bool:
    # A connection that is handed down can be used only once.
    if os.environ.get("WAYLAND_SOCKET"):
        return True
    wayland = ctypes.CDLL("libwayland-client.so.0")
    wayland.wl_display_connect.restype = ctypes.c_void_p
    if connection := wayland.wl_display_connect(None):
        wayland.wl_display_disconnect(ctypes.c_void_p(connection))
    return bool(connection)
