"""Freeze both programs and package them for this system, into dist/. Run it as `python3 run.py build`."""

import platform
import shutil
import subprocess
import sys
from pathlib import Path

import PyInstaller.__main__
from contents import BUILD, HERE, ICON, ROOT
from debian_package import build_deb
from icons import draw_icon

from warrantyrel import __version__

DIST = ROOT / "dist"
STEM = f"warrantyrel-{__version__}-{platform.system().lower()}-{platform.machine().lower()}"


def freeze() -> Path:
    shutil.rmtree(BUILD, ignore_errors=True)
    draw_icon(ICON, 512 if sys.platform == "darwin" else 256)
    folders = ["--workpath", str(BUILD / "work"), "--distpath", str(BUILD)]
    PyInstaller.__main__.run([str(HERE / "warrantyrel.spec"), "--log-level", "WARN", *folders])
    return BUILD / ("WarrantyRel.app" if sys.platform == "darwin" else "warrantyrel")


def archive(bundle: Path, kind: str) -> Path:
    return Path(shutil.make_archive(str(DIST / STEM), kind, bundle.parent, bundle.name, owner="root", group="root"))


def for_linux(bundle: Path) -> list[Path]:
    # Python's own files alone. The libraries that come in wheels have been patched, and stripping can break them.
    python = [*bundle.glob("_internal/libpython*"), *bundle.glob("_internal/python3*/lib-dynload/*.so")]
    subprocess.check_call(["strip", "--strip-unneeded", *python])
    made = [archive(bundle, "gztar")]
    if shutil.which("dpkg-shlibdeps"):
        return [*made, build_deb(bundle, DIST)]
    print("No .deb was made: that needs Debian or Ubuntu, with the package dpkg-dev.", file=sys.stderr)
    return made


def for_windows(bundle: Path) -> list[Path]:
    made = [archive(bundle, "zip")]
    setup = DIST / f"{STEM}-setup.exe"
    if makensis := shutil.which("makensis") or shutil.which("makensis", path=r"C:\Program Files (x86)\NSIS"):
        values = {"VERSION": __version__, "BUNDLE": bundle, "ICON": ICON, "OUTPUT": setup}
        defines = [f"-D{name}={value}" for name, value in values.items()]
        subprocess.check_call([makensis, "-V2", "-WX", *defines, HERE / "windows" / "installer.nsi"])
        return [*made, setup]
    print("No installer was made: that needs NSIS 3.", file=sys.stderr)
    return made


def for_macos(bundle: Path) -> list[Path]:
    image = DIST / f"{STEM}.dmg"
    folder = BUILD / "image"
    shutil.copytree(bundle, folder / bundle.name, symlinks=True)
    (folder / "Applications").symlink_to("/Applications")
    subprocess.check_call(["hdiutil", "create", "-ov", "-volname", "WarrantyRel", "-srcfolder", folder, image])
    return [image]


def megabytes(path: Path) -> float:
    return sum(each.lstat().st_size for each in (path, *path.rglob("*")) if not each.is_dir()) / 1e6


if __name__ == "__main__":
    DIST.mkdir(exist_ok=True)
    frozen = freeze()
    for product in (frozen, *{"win32": for_windows, "darwin": for_macos}.get(sys.platform, for_linux)(frozen)):
        print(f"{megabytes(product):4.0f} MB  {product.relative_to(ROOT)}")
