"""Run WarrantyRel from a checkout. Needs only Python 3.11 or later; everything else is installed into .venv.

On Windows, write `py` for `python3`.

python3 run.py [FILE ...]      open the window
python3 run.py cli ARG ...     the command line
python3 run.py test [ARG ...]  the tests; ARGs go to pytest
python3 run.py lint            ruff, mypy and import-linter
python3 run.py bench [NAME ...] the benchmarks, or those named
python3 run.py build           the installers for this system, into dist/
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROJECT = ROOT / "pyproject.toml"
BENCHMARKS = ROOT / "benchmarks"
PACKAGING = ROOT / "packaging"
LOCK, PEERS_LOCK, BUILD_LOCK = (folder / "requirements.lock" for folder in (ROOT, BENCHMARKS, PACKAGING))
TIMINGS = (
    "starting",
    "fits",
    "importing",
    "firm",
    "exports",
    "growth",
    "claims",
    "problems",
    "regression",
    "forecasting",
    "models",
    "change_point",
)
AGAINST_PEERS = ("fits", "regression")


def call(*command: object, cwd: "Path | None" = None) -> int:
    return subprocess.call([str(word) for word in command], cwd=cwd)


def install_system_packages(packages: "list[str]") -> bool:
    """Where apt is there and we may use it without asking for a password."""
    if not shutil.which("apt-get"):
        return False
    as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if as_root and (not shutil.which("sudo") or subprocess.call([*as_root, "true"], stderr=subprocess.DEVNULL)):
        return False
    print("Installing system packages:", *packages, file=sys.stderr)
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"], stdout=subprocess.DEVNULL)
    return not subprocess.call([*apt, "install", "-y", "--no-install-recommends", *packages], stdout=subprocess.DEVNULL)


def install_qt_libraries(*screens: str) -> None:
    from warrantyrel_gui import system

    if missing := system.missing_packages(*screens):
        # A machine without these has often no font either.
        install_system_packages([*missing, "fonts-dejavu-core"])


def require_qt_libraries(*screens: str) -> None:
    from warrantyrel_gui import system

    install_qt_libraries(*screens)
    if missing := system.missing_packages(*screens):
        sys.exit(system.how_to_install(missing))


def require_build_tools() -> None:
    """What a Linux bundle is made with, and all that it links to: its package must name their versions."""
    require_qt_libraries("xcb", "wayland")
    present = {"binutils": bool(shutil.which("strip"))}
    if shutil.which("dpkg"):
        present["dpkg-dev"] = bool(shutil.which("dpkg-shlibdeps"))
    if shutil.which("dpkg") and sys.base_prefix == "/usr":
        # Debian's Python comes without the library that PyInstaller embeds.
        library = Path(*sysconfig.get_config_vars("LIBDIR", "INSTSONAME"))
        present[f"libpython3.{sys.version_info.minor}"] = library.exists()
    missing = [package for package, found in present.items() if not found]
    if missing and not install_system_packages(missing):
        sys.exit(f"The build needs system packages that are missing: {' '.join(missing)}")


def environment(folder: Path, lock: Path) -> Path:
    """The Python of a virtual environment that holds the locked packages and, in place, this project."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / "installed"
    wanted = [hashlib.sha256(data).hexdigest() for data in (bytes(ROOT), lock.read_bytes() + PROJECT.read_bytes())]
    found = stamp.read_text().split() if python.exists() and stamp.exists() else []
    if found == wanted:
        return python
    print(f"Setting up {folder}. This takes a minute or two, once.", file=sys.stderr)
    make = sys.executable, "-m", "venv", "--clear", folder
    package = f"python3.{sys.version_info.minor}-venv"
    # An environment whose checkout has moved is broken; one that is merely out of date is brought up to date.
    if found[:1] != wanted[:1] and call(*make) and (not install_system_packages([package]) or call(*make)):
        sys.exit(f"Python could not make a virtual environment. On Debian or Ubuntu: sudo apt-get install {package}")
    pip = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    for what in (["-r", str(lock)], ["--no-build-isolation", "-e", str(ROOT)]):
        if subprocess.call([*pip, *what], stdout=sys.stderr):
            sys.exit("The packages could not be installed; pip's message is above. Check the network and try again.")
    stamp.write_text(" ".join(wanted))
    return python


def benchmark(names: "list[str]") -> int:
    if unknown := [name for name in names if name not in TIMINGS]:
        sys.exit(f"There is no benchmark called {unknown[0]}, only {', '.join(TIMINGS)}.")
    require_qt_libraries()
    places = [(".venv-peers", PEERS_LOCK) if name in AGAINST_PEERS else (".venv", LOCK) for name in names]
    pythons = [environment(ROOT / folder, lock) for folder, lock in places]
    # As an installed copy has it, and the other libraries do, even where Python is told to write no bytecode.
    call(pythons[0], "-m", "compileall", "-q", ROOT / "core", ROOT / "warrantyrel_gui")
    return max(abs(call(python, BENCHMARKS / f"{name}.py")) for python, name in zip(pythons, names, strict=True))


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("WarrantyRel needs Python 3.11 or later.")
    task, rest = (arguments[0], arguments[1:]) if arguments else ("", [])
    if task in ("-h", "--help"):
        print(__doc__)
        return 0
    if task == "bench":
        return benchmark(rest or list(TIMINGS))
    if task == "build":
        if sys.platform == "linux":
            require_build_tools()
        # An environment of its own, so that no tool of development can find its way into the bundle.
        return call(environment(ROOT / ".venv-build", BUILD_LOCK), PACKAGING / "build.py")
    tools = environment(ROOT / ".venv", LOCK).parent
    if task == "cli":
        return call(tools / "warrantyrel-cli", *rest)
    if task == "lint":
        checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
        return max(abs(call(tools / tool, *words, cwd=ROOT)) for tool, *words in checks)
    if task == "test":
        require_qt_libraries()
        # Many tests start a process of their own, and each would otherwise compile the whole project.
        call(tools / "python", "-m", "compileall", "-q", ROOT / "core", ROOT / "warrantyrel_gui")
        return call(tools / "python", "-m", "pytest", *(rest or ["-n", "auto"]), cwd=ROOT)
    from warrantyrel_gui import system

    # Where they cannot be installed, the program itself names those that it cannot do without.
    install_qt_libraries(*system.screens())
    return call(tools / "python", "-m", "warrantyrel_gui", *arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
