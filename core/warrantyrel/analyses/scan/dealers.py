"""Repairing dealers. They have no fleet of their own, so each is compared with what its mix of codes would give.

Dealers differ a little for ordinary reasons. That spread is found robustly and added to chance (Spiegelhalter, 2005).
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.scan.expectation import robust_spread
from warrantyrel.analyses.scan.finding import ClaimFinding, Funnel
from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import merged_key, totals
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.rows import comment_columns
from warrantyrel.fleet.views.factors import MOST_LEVELS, code_columns
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.fit import Estimate
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.sheet import BLANKS

FALSE_ALARM = 0.004
HABITS = {"repeats": "repairs that come back within a month", "last-month": "claims in the last month of cover"}

_DEALER = re.compile(
    "dealer|workshop|garage|repair(er|ed by|ing)|technician|agent|installer|cent(er|re)|werkstatt|ndler"
)
_FEWEST_DEALERS = 4
_FEWEST_UNNAMED = 8
_FEWEST_CLAIMS = 5
_MOST_COLUMNS = 3
# A column tells of the fault, and not of who mended it, if it gives away this share of the code's information.
_TELLS_THE_CODE = 0.1
# The least standard deviation of dealers' log costs, and of the log rates of their habits.
_USUAL_OF_COSTS = 0.05
_USUAL_OF_HABITS = 0.15
_MOST_DEVIATIONS = 3


@dataclass(frozen=True)
class _Measure:
    """By dealer: its log ratio to the others, the variance of that by chance, and its extra claims and their cost."""

    habit: str | None
    logs: Array
    variances: Array
    extra_claims: Array
    extra_cost: Array | None


def dealer_columns(table: ServiceTable) -> list[str]:
    fleet = table.fleet
    rows, coded = fleet.claim_rows, code_columns(fleet)
    found = []
    for each in rows.tables:
        own = set(each.free_columns) - set(comment_columns(each))
        for index in sorted(own & set(range(len(each.headers) - each.added))):
            header, cells = each.headers[index], each.cells(index)
            is_named = bool(_DEALER.search(header.lower()))
            least = _FEWEST_DEALERS if is_named else _FEWEST_UNNAMED
            if header in coded or not least <= len(cells.used()) <= min(MOST_LEVELS, len(cells) / _FEWEST_CLAIMS):
                continue
            is_label = not any(is_number(text) or is_date(text) for text in cells.sample(20))
            if is_named or (is_label and not fleet.unit_rows.has_column(header) and not _tells_the_code(table, header)):
                found.append(header)
    return list(dict.fromkeys(found))[:_MOST_COLUMNS]


def _tells_the_code(table: ServiceTable, header: str) -> bool:
    claims = table.fleet.claims
    level = table.fleet.claim_rows.factor(header).level[claims.record]

    def entropy(key: Indices) -> float:
        """With Miller's correction for empty cells."""
        counts = np.bincount(key)
        return float(special.entr(counts / len(key)).sum() + (np.count_nonzero(counts) - 1) / (2 * len(key)))

    shared = entropy(level) + entropy(claims.code) - entropy(merged_key([level, claims.code]))
    return shared > _TELLS_THE_CODE * max(entropy(claims.code), 1)


def _of_costs(table: ServiceTable, dealer: Indices, size: int) -> _Measure | None:
    """Each cost is set against its code's, and against the prices of its month."""
    claims = table.fleet.claims
    priced = np.flatnonzero((claims.cost > 0) & (claims.count > 0) & ~claims.pending)
    if len(priced) < _FEWEST_CLAIMS * _FEWEST_DEALERS:
        return None
    dealer, logs = dealer[priced], np.log(claims.cost[priced] / claims.count[priced])
    counts = np.bincount(dealer, minlength=size)
    own = np.zeros(size)
    for _ in range(4):
        residuals = logs - own[dealer]
        for key in (claims.code[priced], table.claims.block[priced]):
            residuals -= (totals(key, residuals) / np.bincount(key).clip(1))[key]
        reach = _MOST_DEVIATIONS * residuals.std()
        own += totals(dealer, residuals.clip(-reach, reach), size) / counts.clip(1)
    own -= np.median(own[counts >= min(_FEWEST_CLAIMS, counts.max())])
    variances = np.where(counts >= _FEWEST_CLAIMS, residuals.var() / counts.clip(1), np.nan)
    return _Measure(None, own, variances, np.zeros(size), totals(dealer, claims.cost[priced], size) * -np.expm1(-own))


def _of_a_habit(table: ServiceTable, habit: str, has_it: Array, dealer: Indices, size: int) -> _Measure | None:
    claims = table.fleet.claims
    share = totals(claims.code, claims.count * has_it) / totals(claims.code, claims.count).clip(TINY)
    observed, expected = (totals(dealer, claims.count * each, size) for each in (has_it, share[claims.code]))
    if observed.sum() < _FEWEST_CLAIMS * _FEWEST_DEALERS:
        return None
    expected *= (observed.sum() - observed).clip(0.5) / (expected.sum() - expected).clip(TINY)
    logs = np.log((observed + 0.5) / (expected + 0.5))
    # That which makes the normal score the signed root of the Poisson deviance, since the counts may be small.
    variances = np.where(
        expected > 0,
        (logs**2 + 1e-6) / (2 * special.kl_div(observed + 0.5, expected + 0.5) + 1e-6 * (expected + 0.5)),
        np.nan,
    )
    cost = None if table.costs is None else (observed - expected) * float(table.costs.sum() / claims.count.sum())
    return _Measure(habit, logs, variances, observed - expected, cost)


def _measures(table: ServiceTable, dealer: Indices, size: int) -> list[_Measure]:
    claims = table.fleet.claims
    order = np.lexsort([claims.upper, claims.code, claims.serial])
    came_back = np.zeros(len(claims))
    came_back[order[:-1]] = (table.claims.count[order[1:]] == 0) & (claims.count[order[1:]] > 0)
    habits = {"repeats": came_back, "last-month": (table.claims.rush > 0).astype(float)}
    found = [_of_costs(table, dealer, size), *(_of_a_habit(table, *each, dealer, size) for each in habits.items())]
    return list(filter(None, found))


def _usual_variance(logs: Array, by_chance: Array, least: float) -> float:
    """The median's spread says which dealers are ordinary, and their mean square is then the surer estimate."""
    rough = max(float(robust_spread(logs[:, None], by_chance[:, None], 1)[0]), least) ** 2
    weights = (logs**2 < _MOST_DEVIATIONS**2 * (by_chance + rough)) / (by_chance + rough) ** 2
    variance = float(weights @ (logs**2 - by_chance) / max(weights.sum(), TINY))
    # A spread that is found from few dealers may be too small.
    return max(least**2, variance * (1 + 2 / len(logs) ** 0.5))


def dealer_findings(table: ServiceTable, headers: list[str], confidence: float) -> Iterator[ClaimFinding]:
    claims = table.fleet.claims
    for header in headers:
        factor = table.fleet.claim_rows.factor(header)
        dealer, size = factor.level[claims.record], len(factor.labels)
        counts = totals(dealer, claims.count, size)
        is_named = np.array([label.lower() not in BLANKS for label in factor.labels])
        for measure in _measures(table, dealer, size):
            tested = np.flatnonzero(is_named & ~np.isnan(measure.variances))
            if len(tested) < _FEWEST_DEALERS:
                continue
            logs, by_chance = measure.logs[tested], measure.variances[tested]
            usual = _usual_variance(logs, by_chance, _USUAL_OF_HABITS if measure.habit else _USUAL_OF_COSTS)
            tests = len(tested) * len(headers) * (2 if measure.habit is None else 4)
            hurdle = -float(special.ndtri(FALSE_ALARM / tests))
            order = np.argsort(counts[tested])
            sizes = counts[tested][order]
            limit = np.exp(hurdle * np.sqrt(usual + np.median(by_chance * counts[tested]) / sizes))
            funnel = Funnel([factor.labels[at] for at in tested], counts[tested], np.exp(logs), (sizes, limit))
            for place in np.flatnonzero(logs > hurdle * np.sqrt(by_chance + usual)).tolist():
                at, error = tested[place], float(np.sqrt(by_chance[place]))
                ratio, reach = float(np.exp(logs[place])), float(np.exp(critical_z(confidence) * error))
                yield ClaimFinding(
                    None,
                    header,
                    factor.labels[at],
                    None,
                    None,
                    float(measure.extra_claims[at]),
                    Estimate(ratio, ratio * error, ratio / reach, ratio * reach),
                    0.0,
                    None if measure.extra_cost is None else float(measure.extra_cost[at]),
                    float(special.ndtr(-logs[place] / np.sqrt(by_chance[place] + usual)) * tests),
                    (Filter(header, (factor.labels[at],)),),
                    funnel,
                    measure="claims" if measure.habit else "cost",
                    habit=measure.habit,
                )
