"""The words in some columns of text, and which records have each. Case, accents and endings make no difference."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from warrantyrel.base.arrays import Indices, Mask, special
from warrantyrel.base.progress import checkpoint
from warrantyrel.tables.sheet import Cells

_END = "\x00"
_ASCII_MARKS = str.maketrans({chr(code): " " for code in range(1, 128) if not chr(code).isalnum()})
_OTHER_MARKS = re.compile(r"[^\w\x00 ]")
_ACCENTS = re.compile("[\u0300-\u036f]")
# Common endings in the languages of western Europe, where at least three letters are left.
_ENDING = re.compile(r"(?<=\w{3})(ations?|ungen|ages?|ings?|ung|ied|ies|ed|en|es|et|[aeosy])$")
_DOUBLED = re.compile(r"(?<=\w{2})([b-df-hj-np-tv-z])\1$")
# A word this long is also found inside a compound, and with a slip of the keys.
_LONG = 5
_ALIKE = 0.8
# Another spelling is taken for a slip only if the word is this many times as common. The word itself is taken for
# one if the other is the square of that.
_TIMES_A_SLIP = 4
_LITTLE = {"the", "and", "for", "was", "with", "der", "die", "das", "und", "ist", "les", "des", "est", "het", "een"}
_FEWEST_TELLING = 3
_TELLING_DEVIANCE = 11


def _plain(text: str) -> str:
    text = text.casefold().translate(_ASCII_MARKS)
    return text if text.isascii() else _OTHER_MARKS.sub(" ", _ACCENTS.sub("", unicodedata.normalize("NFKD", text)))


def stem(word: str) -> str:
    return _DOUBLED.sub(r"\1", _ENDING.sub("", word)) if word.isalpha() else word


@dataclass(frozen=True, eq=False)
class Words:
    """Each word of each text has its `record` and its place among the `stems`, in their order in the text.

    The `spellings` are the commonest of each stem.
    """

    records: int
    record: Indices
    word: Indices
    stems: list[str]
    spellings: list[str]

    @classmethod
    def of(cls, records: int, columns: Sequence[tuple[int, Cells]]) -> Words:
        """Each column comes with the number of its first record."""
        numbers = count()
        known = {_END: next(numbers)}
        record, token = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        for first, cells in columns:
            checkpoint()
            used = cells.used()
            texts = [text.replace(_END, " ") for text in cells.values[used].tolist()]
            tokens = _plain(f" {_END} ".join([*texts, ""])).split()
            known |= {each: next(numbers) for each in dict.fromkeys(tokens) if each not in known}
            found = np.fromiter(map(known.__getitem__, tokens), np.intp, len(tokens))
            ends = np.flatnonzero(found == 0)
            lengths = np.diff(ends, prepend=-1) - 1
            text = np.searchsorted(used, cells.codes)
            row = np.repeat(np.arange(len(cells)), lengths[text])
            token.append(found[np.arange(len(row)) + (ends[text] - lengths[text].cumsum())[row]])
            record.append(first + row)
        every = np.concatenate(token)
        stems: dict[str, int] = {}
        spellings: list[str] = []
        of_token = np.zeros(len(known), np.intp)
        written = list(known)
        for at in (1 + np.argsort(-np.bincount(every, minlength=len(known))[1:], kind="stable")).tolist():
            of_token[at] = stems.setdefault(stem(written[at]), len(stems))
            spellings += [written[at]] * (len(stems) - len(spellings))
        return cls(records, np.concatenate(record), of_token[every], list(stems), spellings)

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.word, minlength=len(self.stems))

    @cached_property
    def means_something(self) -> Mask:
        """For each stem: not a number, nor one of the little words."""
        return np.array([len(each) > 2 and not each.isdigit() and each not in _LITTLE for each in self.spellings], bool)

    def _like(self, word: str) -> Mask:
        """The stems that a word of a search stands for. One in a script with no spaces is found anywhere."""
        wanted = stem(word)
        is_part = (len(wanted) >= _LONG and wanted.isalpha()) or unicodedata.east_asian_width(word[0]) == "W"
        found = np.array([wanted in each if is_part else each in (wanted, word) for each in self.stems], bool)
        if len(word) >= _LONG and word.isalpha():
            near = {
                each: at
                for at, each in enumerate(self.spellings)
                if abs(len(each) - len(word)) < 2 and each[0] == word[0]
            }
            own = self.counts[found].sum()
            for each in difflib.get_close_matches(word, near, 30, _ALIKE):
                theirs = self.counts[near[each]]
                found[near[each]] |= _TIMES_A_SLIP * theirs <= own or _TIMES_A_SLIP**2 * own <= theirs
        return found

    def having(self, stems: Mask) -> Mask:
        found = np.zeros(self.records, bool)
        found[self.record[stems[self.word]]] = True
        return found

    def matching(self, phrases: Sequence[str]) -> Mask:
        """The records that have all the words of any one phrase."""
        found = np.zeros(self.records, bool)
        for words in filter(None, (_plain(phrase.replace(_END, " ")).split() for phrase in phrases)):
            found |= np.logical_and.reduce([self.having(self._like(word)) for word in words])
        return found

    def telling(self, chosen: Mask, most: int) -> list[tuple[str, int, float]]:
        """The words that set these records apart from the rest, with their count and how many times as common."""
        own = np.bincount(self.word[chosen[self.record]], minlength=len(self.stems))
        others = self.counts - own
        share = own.sum() / max(self.counts.sum(), 1)
        if not 0 < share < 1:
            return []
        deviance = 2 * (special.kl_div(own, share * self.counts) + special.kl_div(others, (1 - share) * self.counts))
        ratio = own / share / ((others + 0.5) / (1 - share))
        is_telling = (own >= _FEWEST_TELLING) & (ratio > 1.5) & (deviance > _TELLING_DEVIANCE)
        is_telling &= self.means_something
        best = np.argsort(-deviance * is_telling)[: min(most, np.count_nonzero(is_telling))].tolist()
        return [(self.spellings[at], int(own[at]), float(ratio[at])) for at in best]
