"""The words of each language in `languages/`. Case, accents, spaces and punctuation make no difference to them."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from warrantyrel.tables.numbers import Parsed
from warrantyrel.tables.sheet import BLANKS, Cells

_LONGEST_PHRASE = 4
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


@cache
def _languages() -> list[dict[str, Any]]:
    files = sorted(Path(__file__).with_name("languages").glob("*.toml"))
    assert files, "The language files are missing from this installation."
    return [tomllib.loads(file.read_text(encoding="utf-8")) for file in files]


def _split(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold())
    return re.findall(r"[^\W_]+", "".join(letter for letter in letters if not unicodedata.combining(letter)))


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """ "N° de série" becomes "ndeserie"."""
    return "".join(_split(text))


@cache
def words_for(meaning: str) -> frozenset[str]:
    lists = [language.get("words", {}).get(meaning, "") for language in _languages()]
    return frozenset(folded(word) for words in lists for word in words.split(",")) - {""}


def means(text: str, meaning: str) -> bool:
    """Whether the whole text is a word for this."""
    return folded(text) in words_for(meaning)


def mentions(text: str, meaning: str) -> bool:
    """Whether the text has a word for this, with no "not" before it."""
    words = _split(text)
    return any(
        "".join(words[start : start + length]) in words_for(meaning)
        for start in range(len(words))
        if not start or words[start - 1] not in words_for("negation")
        for length in range(1, _LONGEST_PHRASE + 1)
    )


def without(text: str, meaning: str) -> str | None:
    """The rest of a text that starts or ends with a word for this. None if it has none."""
    whole = folded(text)
    for word in sorted(words_for(meaning), key=lambda word: (-len(word), word)):
        if whole.startswith(word) or whole.endswith(word):
            return whole.replace(word, "", 1)
    return None


@cache
def header_roles() -> dict[str, set[tuple[int, str]]]:
    """For each folded header, the roles that it may name, as (rank, role)."""
    roles: dict[str, set[tuple[int, str]]] = {}
    for language in _languages():
        for role, ranks in language.get("headers", {}).items():
            for rank, headers in enumerate(ranks):
                for header in headers.split(","):
                    roles.setdefault(folded(header), set()).add((rank, role))
    return roles


@cache
def month_stems() -> dict[str, int]:
    """The first three or four letters of a month's name, and its number."""
    names = [language.get("months", []) for language in _languages()]
    return {stem: month for months in names for month, stems in enumerate(months, 1) for stem in stems.split()}


def _word(text: str) -> str:
    word = "".join(text.lower().replace("-", " ").replace("_", " ").split()) if text[:1].isalpha() else text
    return word[0] if re.fullmatch(r"[012][.,]00?", word) else word


def to_flag(text: str) -> bool | None:
    return _FLAGS.get(_word(text))


def is_one_and_two(cells: Cells) -> bool:
    """Whether these are R's codes, in which 1 is censored and 2 has failed."""
    words = {_word(text) for text in cells.values[cells.used()].tolist() if text.lower() not in BLANKS}
    return words == {"1", "2"}


def is_state_word(text: str) -> bool:
    return state_of(text) is not None


def state_of(text: str) -> int | None:
    if means(text, "failed"):
        return FAILED
    return SURVIVED if means(text, "running") else FAILED_BEFORE if _word(text) in _BEFORE else None


def parse_states(cells: Cells, one_means: str) -> Parsed:
    """`one_means` says how 1/0, 1/2, true/false and yes/no are read. Words mean what they say."""
    values = np.full(len(cells.values), np.nan)
    unreadable = np.zeros(len(cells.values), bool)
    has_twos = is_one_and_two(cells)
    for index in cells.used().tolist():
        text = str(cells.values[index])
        flag = False if has_twos and _word(text) == "2" else to_flag(text)
        if flag is not None:
            values[index] = FAILED if flag == (one_means == "failed") else SURVIVED
        elif is_state_word(text):
            values[index] = state_of(text)
        else:
            unreadable[index] = text.lower() not in BLANKS
    return Parsed(values[cells.codes], unreadable[cells.codes])
