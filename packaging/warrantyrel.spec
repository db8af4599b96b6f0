"""PyInstaller's recipe: two programs that share one folder of libraries."""

import sys

from contents import BUILD, DATA, EXCLUDED_MODULES, HERE, ICON, ROOT, wanted
from notices import write_notices
from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.building.osx import BUNDLE
from PyInstaller.utils.hooks import collect_submodules
from windows_version import version_resource

from warrantyrel import __version__

NOTICES = BUILD / "third-party-notices.md"
PROGRAMS = {"warrantyrel": ROOT / "warrantyrel_gui" / "__main__.py", "warrantyrel-cli": HERE / "cli_program.py"}
DESCRIPTIONS = {"warrantyrel": "WarrantyRel", "warrantyrel-cli": "WarrantyRel command line"}

# The window imports each page by its name, when it is first needed.
pages = collect_submodules("warrantyrel_gui.pages")
found = Analysis(
    [str(script) for script in PROGRAMS.values()], hiddenimports=pages, datas=DATA, excludes=EXCLUDED_MODULES
)
files, modules = wanted([*found.binaries, *found.datas]), PYZ(found.pure)
write_notices([*files, *found.pure, *found.scripts], NOTICES)
files.append((f"warrantyrel/resources/{NOTICES.name}", str(NOTICES), "DATA"))

programs = [
    EXE(
        modules,
        [entry for entry in found.scripts if entry[0].startswith("pyi") or entry[0] == script.stem],
        name=name,
        exclude_binaries=True,
        console=name != "warrantyrel",
        # This is how a project that is opened from the Finder reaches the window.
        argv_emulation=name == "warrantyrel",
        icon=None if sys.platform == "linux" else str(ICON),
        version=version_resource(name, DESCRIPTIONS[name]) if sys.platform == "win32" else None,
        upx=False,
    )
    for name, script in PROGRAMS.items()
]
folder = COLLECT(*programs, files, name="warrantyrel", upx=False)

if sys.platform == "darwin":
    project = {
        "CFBundleTypeName": "WarrantyRel project",
        "CFBundleTypeExtensions": ["wrel"],
        "CFBundleTypeRole": "Editor",
    }
    BUNDLE(
        folder,
        name="WarrantyRel.app",
        icon=str(ICON),
        version=__version__,
        # The folder's last program has a console, which would keep the application out of the Dock.
        info_plist={"CFBundleDocumentTypes": [project], "LSBackgroundOnly": False, "NSHighResolutionCapable": True},
    )
