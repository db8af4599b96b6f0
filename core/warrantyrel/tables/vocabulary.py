"""The words of each language in `languages/`. Case, accents, spaces and punctuation make no difference to them."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_LONGEST_PHRASE = 4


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
