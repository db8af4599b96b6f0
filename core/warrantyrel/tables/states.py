"""The words and codes for whether a unit failed."""

import numpy as np

from warrantyrel.tables.numbers import Parsed
from warrantyrel.tables.sheet import BLANKS, Cells
from warrantyrel.tables.vocabulary import means

SURVIVED = 0
FAILED = 1
FAILED_BEFORE = 2
ONE_MEANS = {"failed": "1 means failed", "censored": "1 means still running"}

_BEFORE = ("l", "left", "leftcensored")
_FLAGS = {
    "1": True,
    "true": True,
    "yes": True,
    "y": True,
    "0": False,
    "false": False,
    "no": False,
    "n": False,
}


def _word(text: str) -> str:
    word = "".join(text.lower().replace("-", " ").replace("_", " ").split()) if text[:1].isalpha() else text
    return word[0] if word in ("1.0", "0.0", "1,0", "0,0", "1.00", "0.00") else word


def to_flag(text: str) -> bool | None:
    return _FLAGS.get(_word(text))


def is_state_word(text: str) -> bool:
    return state_of(text) is not None


def state_of(text: str) -> int | None:
    if means(text, "failed"):
        return FAILED
    return SURVIVED if means(text, "running") else FAILED_BEFORE if _word(text) in _BEFORE else None


def parse_states(cells: Cells, one_means: str) -> Parsed:
    """`one_means` says how 1/0, true/false and yes/no are read. Words mean what they say."""
    values = np.full(len(cells.values), np.nan)
    unreadable = np.zeros(len(cells.values), bool)
    for index in cells.used().tolist():
        text = str(cells.values[index])
        flag = to_flag(text)
        if flag is not None:
            values[index] = FAILED if flag == (one_means == "failed") else SURVIVED
        elif is_state_word(text):
            values[index] = state_of(text)
        else:
            unreadable[index] = text.lower() not in BLANKS
    return Parsed(values[cells.codes], unreadable[cells.codes])
