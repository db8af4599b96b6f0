"""The words and codes for whether a unit failed."""

import numpy as np

from warrantyrel.tables.numbers import Parsed
from warrantyrel.tables.sheet import BLANKS, Cells

SURVIVED = 0
FAILED = 1
FAILED_BEFORE = 2
ONE_MEANS = {"failed": "1 means failed", "censored": "1 means still running"}

_WORDS = {
    SURVIVED: "s c r rc susp suspended suspension censored censor right rightcensored survived survivor running "
    "working active alive ok inservice notfailed nofailure unfailed removed scrapped retired decommissioned end",
    FAILED: "f i u uncensored fail failed failure exact dead died event claim claimed returned repair repaired "
    "interval intervalcensored",
    FAILED_BEFORE: "l left leftcensored",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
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
    return _word(text) in _STATES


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
            values[index] = _STATES[_word(text)]
        else:
            unreadable[index] = text.lower() not in BLANKS
    return Parsed(values[cells.codes], unreadable[cells.codes])
