"""File names as users give them, and what Windows needs to reach those files."""

import ntpath
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from warrantyrel.base.errors import InputError

# Beside a file that it has open, a spreadsheet program keeps another whose name begins so.
LOCK_FILE_MARKS = ("~$", ".~lock.")
ON_WINDOWS = os.name == "nt"

# Windows's limit is 260 characters. This leaves room for the longer name of a draft.
_LONGEST_PLAIN_PATH = 230
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|com[1-9¹²³]|lpt[1-9¹²³]) *(\..*)?", re.IGNORECASE)
_FORBIDDEN_CHARACTER = re.compile(r'[<>:"|?*]')


def resource(*parts: str) -> Path:
    """A wheel or a bundle holds `resources/` inside the package, with the manual in it. A checkout holds both
    `resources/` and `docs/` beside `core/`."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "resources"
    checkout = package.parents[1]
    return (inside if inside.is_dir() else checkout if parts[0] == "docs" else checkout / "resources").joinpath(*parts)


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With each pattern, such as *.csv, replaced by the files that match it. Windows's shells leave that to us."""
    return [match for path in paths for match in _matches(path)]


def _matches(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path]
    name = re.sub(r"\*+", "*", path.name)
    # Square brackets are ordinary characters in a Windows pattern.
    found = sorted(reachable(path.parent).glob(name.replace("[", "[[]")))
    return [path.with_name(each.name) for each in found if not each.name.startswith((".", *LOCK_FILE_MARKS))] or [path]


def is_pattern(path: Path) -> bool:
    return bool({"*", "?"} & set(path.name)) and not os.path.lexists(path)


def objection_to(name: str) -> str | None:
    """Why this system can have no file of that name, if it cannot."""
    if not ON_WINDOWS:
        return None
    if device := _DEVICE.fullmatch(name):
        return f"Windows keeps the name “{device[1]}” for a device"
    if character := _FORBIDDEN_CHARACTER.search(name):
        return f"Windows allows no {character[0]} in a file's name"
    return None


def reachable(path: Path) -> Path:
    """Windows reaches a long path only in its extended form, unless an administrator has lifted the limit."""
    return Path(extended_if_long(ntpath.abspath(path))) if ON_WINDOWS else path


def extended_if_long(absolute: str) -> str:
    if len(absolute) <= _LONGEST_PLAIN_PATH or absolute.startswith("\\\\?\\"):
        return absolute
    is_on_a_share = absolute.startswith("\\\\")
    return "\\\\?\\UNC" + absolute[1:] if is_on_a_share else "\\\\?\\" + absolute


def is_same_file(one: Path, other: Path) -> bool:
    try:
        return reachable(one).samefile(reachable(other))
    except OSError:
        return False


def open_to_read(path: Path) -> BinaryIO:
    """Even a file that another program has open.

    Excel may hold a workbook with the right to delete it. Windows then refuses Python's own `open`, which does not
    share that right.
    """
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
        create_file.restype = wintypes.HANDLE
        generic_read = wintypes.DWORD(0x80000000)
        share_read_write_and_delete = 7
        open_existing = 3
        handle = create_file(
            str(reachable(path)), generic_read, share_read_write_and_delete, None, open_existing, 0, None
        )
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT), "rb")
    return path.open("rb")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place only once it is complete and on the disk."""
    if objection := objection_to(path.name):
        raise InputError(f"{path} cannot be written: {objection}. Choose another name.")
    try:
        target = reachable(path)
        with _draft_for(path, reachable(Path(os.path.realpath(target))) if target.is_symlink() else target) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


@contextmanager
def _draft_for(path: Path, target: Path) -> Iterator[Path]:
    if target.exists() and not target.is_file():
        raise InputError(f"{path} cannot be written: it is not an ordinary file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path} cannot be written: it is read-only.")
    draft = target.parent / f".{target.name[:80]}.{uuid.uuid4().hex[:8]}.part"
    draft.touch()
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            # Some network drives have no modes.
            with suppress(OSError):
                shutil.copymode(target, draft)
        try:
            draft.replace(target)
        except PermissionError:
            # The folder took the draft, so the obstacle is the file itself.
            raise InputError(
                f"{path} cannot be replaced. It may be open in another program, such as Excel or a PDF reader. "
                "Close it there and save again, or choose another name."
            ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
