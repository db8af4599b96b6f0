"""The bundle as a .deb, with its menu entry, icon and file type."""

import os
import shutil
import subprocess
from pathlib import Path

from contents import BUILD, CARRIED, HERE, ICON, ROOT

from warrantyrel import __version__

_CONTROL = """\
Package: warrantyrel
Version: {version}
Architecture: {architecture}
Maintainer: WarrantyRel maintainers <{address}>
Installed-Size: {size}
Depends: {libraries}, fonts-dejavu-core, xkb-data
Recommends: shared-mime-info
Section: science
Priority: optional
Description: product reliability from warranty claims and sales
 Fits life distributions to warranty data, finds where the failure rate
 settles, and forecasts claims and their cost. It has a window and a command
 line, and needs no Python.
"""
_PLACES = {
    HERE / "linux" / "warrantyrel.desktop": "share/applications/warrantyrel.desktop",
    HERE / "linux" / "warrantyrel.xml": "share/mime/packages/warrantyrel.xml",
    ROOT / "resources" / "icon.svg": "share/icons/hicolor/scalable/apps/warrantyrel.svg",
    ICON: "share/icons/hicolor/256x256/apps/warrantyrel.png",
    BUILD / "third-party-notices.md": "share/doc/warrantyrel/copyright",
}


def _is_elf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


def _libraries(source: Path, files: list[Path]) -> str:
    """The packages, with their least versions, that hold whatever the bundle links to and does not carry."""
    (source / "debian" / "control").write_text("Source: warrantyrel\n\nPackage: warrantyrel\nArchitecture: any\n")
    binaries = [path for path in files if _is_elf(path)]
    private = [f"-l{folder}" for folder in sorted({path.parent for path in binaries})]
    command = ["dpkg-shlibdeps", "-O", "--warnings=0", "-xwarrantyrel", *private, *map(str, binaries)]
    done = subprocess.run(command, cwd=source, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit("No .deb was made: its dependencies could not be found. The cause is named above.")
    return done.stdout.strip().removeprefix("shlibs:Depends=")


def build_deb(bundle: Path, folder: Path) -> Path:
    source = BUILD / "deb"
    root = source / "debian" / "warrantyrel"
    shutil.copytree(bundle, root / "usr/lib/warrantyrel", symlinks=True)
    # A package can depend on the system's libraries, and then gets their updates.
    for pattern in CARRIED:
        for path in (root / "usr/lib/warrantyrel/_internal").glob(pattern):
            path.unlink()
    for path, place in _PLACES.items():
        (root / "usr" / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, root / "usr" / place)
    for made in (root / "DEBIAN", root / "usr/bin"):
        made.mkdir()
    programs = [root / "usr/lib/warrantyrel" / name for name in ("warrantyrel", "warrantyrel-cli")]
    for program in programs:
        (root / "usr/bin" / program.name).symlink_to(f"../lib/warrantyrel/{program.name}")
    paths = [path for path in (root, *root.rglob("*")) if not path.is_symlink()]
    for path in paths:
        path.chmod(0o755 if path.is_dir() or path in programs else 0o644)
    files = [path for path in paths if path.is_file()]
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    control = _CONTROL.format(
        version=__version__,
        architecture=architecture,
        address=os.environ.get("DEBEMAIL", "maintainers@warrantyrel.invalid"),
        size=sum(path.stat().st_size for path in files) // 1024,
        libraries=_libraries(source, files),
    )
    (root / "DEBIAN" / "control").write_text(control)
    package = folder / f"warrantyrel_{__version__}_{architecture}.deb"
    subprocess.check_call(
        ["dpkg-deb", "--root-owner-group", "-Zxz", "--build", root, package], stdout=subprocess.DEVNULL
    )
    return package
