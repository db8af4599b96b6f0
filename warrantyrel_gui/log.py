"""Where the program keeps its own files, and the log of faults that were not foreseen."""

import faulthandler
import logging
import sys
from logging.handlers import RotatingFileHandler
from pathlib import Path

from PySide6.QtCore import QStandardPaths

from warrantyrel import __version__

LOG = logging.getLogger("warrantyrel")


def own_folder() -> Path:
    return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppLocalDataLocation))


def log_path() -> Path:
    return own_folder() / "warrantyrel.log"


def start_logging() -> None:
    """A crash outside Python goes to a file of its own, which must stay open. With nowhere to write there is no log."""
    try:
        own_folder().mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(log_path(), maxBytes=10**6, backupCount=1, encoding="utf-8", delay=True)
        faulthandler.enable((own_folder() / "crashes.log").open("a"))
    except OSError:
        return
    handler.setFormatter(logging.Formatter(f"%(asctime)s WarrantyRel {__version__} on {sys.platform}\n%(message)s"))
    LOG.addHandler(handler)
    if sys.stderr is not None:
        LOG.addHandler(logging.StreamHandler())
