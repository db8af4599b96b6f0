"""Words, and pairs of words, that the newest comments have far more often than the earlier ones.

What is expected of a word allows for the mix of codes, so one that only goes with a code does not rise with it.
"""

from collections.abc import Iterator

import numpy as np

from warrantyrel.analyses.scan.finding import ClaimFinding, Rise
from warrantyrel.analyses.scan.search import deviance
from warrantyrel.base.arrays import TINY, Array, Indices, Mask, pd, special
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.rows import comment_columns
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.fit import Estimate
from warrantyrel.tables.dates import iso, month_of, month_start

FALSE_ALARM = 0.004

_MONTHS_BACK = 12
_FEWEST_CLAIMS = 8
_MOST_TERMS = 4000
_MOST_CODES = 200
_LEAST_RATIO = 3
# The standard deviation of a word's log share from one stretch of months to another, as writers come and go.
_USUAL_DRIFT = 0.3
# A word must also stand out from the same months of the year before, if those had this share of the claims. It need
# not do so quite as clearly.
_ENOUGH_A_YEAR_AGO = 0.2
_LENIENCY = 1.25
# Other words go with one if this share of their new claims have it.
_GOES_WITH = 0.5
_MOST_FINDINGS = 3
_MOST_WORDS = 4


def comment_header(table: ServiceTable) -> str | None:
    tables = table.fleet.claim_rows.tables
    return next((each.headers[index] for each in tables for index in comment_columns(each)), None)


def _terms(table: ServiceTable, counts: Mask) -> tuple[Indices, Indices, list[str]]:
    """Each use of a common word or pair, once for a claim: the claim, and the term's place among the names."""
    fleet = table.fleet
    words = fleet.claim_rows.words(of_comments=True)
    of_record = np.full(words.records, -1)
    of_record[fleet.claims.record[counts]] = np.flatnonzero(counts)
    is_common = (words.counts >= _FEWEST_CLAIMS) & words.means_something
    kept = is_common[words.word] & (of_record[words.record] >= 0)
    claim, word, size = of_record[words.record[kept]], words.word[kept].astype(np.intp), len(words.stems)
    follows = claim[1:] == claim[:-1]
    term, keys = pd.factorize(np.append(word, ((word[:-1] + 1) * size + word[1:])[follows]))
    uses = np.bincount(term)
    common = np.argsort(-uses, kind="stable")[: min(_MOST_TERMS, np.count_nonzero(uses >= _FEWEST_CLAIMS))]
    place = np.full(len(keys), -1)
    place[common] = np.arange(len(common))
    pairs = np.sort((np.append(claim, claim[1:][follows]) * _MOST_TERMS + place[term])[place[term] >= 0])
    names = [
        " ".join(words.spellings[at] for at in (key // size - 1, key % size) if at >= 0)
        for key in keys[common].tolist()
    ]
    return *np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], _MOST_TERMS), names


def word_findings(table: ServiceTable, header: str, confidence: float) -> Iterator[ClaimFinding]:
    claims = table.fleet.claims
    words = table.fleet.claim_rows.words(of_comments=True)
    has_text = words.having(np.ones(len(words.stems), bool))[claims.record]
    counts = has_text & ~np.isnan(claims.claimed) & (table.claims.count > 0)
    if not counts.any():
        return
    month = month_of(np.where(counts, claims.claimed, claims.claimed[counts][0])).astype(np.intp)
    back = month.max() - month
    months = int(back.max()) + 1
    claim, term, names = _terms(table, counts)
    if months < 3 or not names:
        return
    code = np.argsort(np.argsort(-np.bincount(claims.code)))[claims.code].clip(max=_MOST_CODES)
    by_code = totals(code * months + back, counts, (_MOST_CODES + 1) * months).reshape(-1, months)
    windows = min(_MONTHS_BACK, months // 2)
    tests = len(names) * windows
    days = month_start(month.max() - np.arange(months, dtype=float))
    for _ in range(_MOST_FINDINGS):
        ones = np.ones(len(term))
        observed = totals(term * months + back[claim], ones, len(names) * months).reshape(-1, months)
        of_codes = totals(term * len(by_code) + code[claim], ones, len(names) * len(by_code)).reshape(len(names), -1)
        expected = of_codes @ (by_code / by_code.sum(axis=1, keepdims=True).clip(1))
        scores = _scores(observed, expected, windows)
        # A pair must do clearly better than a word.
        best, last = np.unravel_index(
            np.argmax(scores * np.array([[0.9 if " " in each else 1] for each in names])), scores.shape
        )
        p_value = float(special.ndtr(-scores[best, last])) * tests
        if p_value > FALSE_ALARM:
            return
        has_it = np.zeros(len(claims), bool)
        has_it[claim[term == best]] = True
        is_new = back[claim] <= last
        along = np.bincount(term[is_new & has_it[claim]], minlength=len(names)) / np.bincount(
            term[is_new], minlength=len(names)
        ).clip(1)
        others = [
            names[at] for at in np.argsort(-scores[:, last])[:20] if along[at] > _GOES_WITH and scores[at, last] > 3
        ]
        found = [names[best], *(each for each in others if " " not in each and each not in names[best].split())][
            :_MOST_WORDS
        ]
        before = (observed[best, last + 1 :].sum() + 0.5) / max(expected[best, last + 1 :].sum(), TINY)
        rise = Rise(days[::-1], observed[best, ::-1], before * expected[best, ::-1])
        yield _finding(table, header, tuple(found), rise, int(last) + 1, has_it & (back <= last), p_value, confidence)
        claim, term = claim[~has_it[claim]], term[~has_it[claim]]


def _scores(observed: Array, expected: Array, windows: int) -> Array:
    """Normal scores, with a row for each term and a column for each number of the last months."""
    total = observed.sum(axis=1, keepdims=True)
    seen, due = (each.cumsum(axis=1)[:, :windows] for each in (observed, expected))
    ratio = seen / due.clip(TINY) / ((total - seen + 0.5) / (total - due).clip(TINY))
    information = 1 / (1 / seen.clip(0.5) + 1 / (total - seen).clip(0.5))
    scores = np.sqrt(deviance(seen, due, total).clip(0) / (1 + _USUAL_DRIFT**2 * information))
    scores *= (ratio > _LEAST_RATIO) & (seen >= _FEWEST_CLAIMS)
    a_year_ago, due_then = (
        np.pad(each, ((0, 0), (0, 12 + windows)))[:, 12:].cumsum(axis=1)[:, :windows] for each in (observed, expected)
    )
    both = seen + a_year_ago
    beyond_the_season = np.sqrt(deviance(seen, both * due / (due + due_then).clip(TINY), both).clip(0))
    return np.asarray(
        np.where(due_then > _ENOUGH_A_YEAR_AGO * due, np.minimum(scores, _LENIENCY * beyond_the_season), scores)
    )


def _finding(
    table: ServiceTable,
    header: str,
    words: tuple[str, ...],
    rise: Rise,
    months: int,
    own: Mask,
    p_value: float,
    confidence: float,
) -> ClaimFinding:
    seen, due = float(rise.observed[-months:].sum()), float(rise.expected[-months:].sum())
    error = float(np.sqrt(1 / seen + 1 / (rise.observed[:-months].sum() + 0.5)))
    ratio, reach = seen / due, float(np.exp(critical_z(confidence) * error))
    cost = None if table.costs is None else float(table.costs[own].mean()) * (seen - due)
    last_day = iso(table.fleet.cut_off or float(np.nanmax(table.fleet.claims.claimed)))
    estimate = Estimate(ratio, ratio * error, ratio / reach, ratio * reach)
    filters = Filter.searching(words[0])
    return ClaimFinding(
        None,
        header,
        None,
        iso(rise.days[-months]),
        last_day,
        seen - due,
        estimate,
        0.0,
        cost,
        p_value,
        filters,
        rise,
        words=words,
        is_recent=True,
    )
