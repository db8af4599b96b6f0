"""Run WarrantyRel from a checkout. Needs only Python 3.11 or later; everything else is installed into .venv.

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
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROJECT = ROOT / "pyproject.toml"
BENCHMARKS, PACKAGING = ROOT / "benchmarks", ROOT / "packaging"
LOCK, PEERS_LOCK, BUILD_LOCK = (folder / "requirements.lock" for folder in (ROOT, BENCHMARKS, PACKAGING))
TIMINGS = ("starting", "fits", "importing", "models", "change_point")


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


def ensure_qt_libraries(window: bool) -> None:
    from warrantyrel_gui import system

    if missing := system.missing_packages(window):
        # A machine without these has often no font either.
        install_system_packages([*missing, "fonts-dejavu-core"])
    if missing := system.missing_packages(window):
        sys.exit(system.how_to_install(missing))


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
    ensure_qt_libraries(window=False)
    places = [(".venv-peers", PEERS_LOCK) if name == "fits" else (".venv", LOCK) for name in names]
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
        ensure_qt_libraries(window=True)
        if sys.platform == "linux" and not shutil.which("dpkg-shlibdeps"):
            install_system_packages(["dpkg-dev"])
        # An environment of its own, so that no tool of development can find its way into the bundle.
        return call(environment(ROOT / ".venv-build", BUILD_LOCK), PACKAGING / "build.py")
    tools = environment(ROOT / ".venv", LOCK).parent
    if task == "cli":
        return call(tools / "warrantyrel-cli", *rest)
    if task == "lint":
        checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
        return max(abs(call(tools / tool, *words, cwd=ROOT)) for tool, *words in checks)
    if task == "test":
        ensure_qt_libraries(window=False)
        return call(tools / "python", "-m", "pytest", *(rest or ["-n", "auto"]), cwd=ROOT)
    from warrantyrel_gui import system

    ensure_qt_libraries(window=system.uses_x11() and bool(os.environ.get("DISPLAY")))
    return call(tools / "python", "-m", "warrantyrel_gui", *arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
