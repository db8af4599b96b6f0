"""A part whose claims have lately left its usual share, which the forecast takes to hold."""

import numpy as np

from warrantyrel.analyses.forecast.all_claims.prices import CodeMix, code_names
from warrantyrel.base.arrays import TINY, special
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import amount, counted
from warrantyrel.fleet.columns import one_row_of_each, totals

_MONTHS_BACK = 9
# Half the deviance that shows a move, and the factor by which the part's odds must have moved.
_TELLING_GAIN = 12
_LEAST_FACTOR = 2
# The part must bear this share of the cost so far, or of the claims if they have none.
_LEAST_WEIGHT = 0.1


def moved_part(mix: CodeMix) -> tuple[Caution, ...]:
    history = mix.history
    claims, grid, fleet = history.claims, history.grid, history.fleet
    classes = mix.coefficients.shape[1]
    if not history.has_calendar or classes < 3:
        return ()
    of_class = mix.class_of[fleet.claims.code]
    back = (grid.past - 1 - claims.block).clip(0, grid.blocks_in(_MONTHS_BACK))
    key = claims.key("lot", "band", "block")
    kinds = one_row_of_each(key)
    expected = mix.shares(claims.where(kinds), grid) * totals(key, claims.count)[:, None]
    blocks = np.arange(back.max() + 1)
    # A row for each number of the last blocks, and a column for each class.
    due = ((back[kinds] <= blocks[:, None]) @ expected).clip(TINY)
    seen = totals(back * classes + of_class, claims.count, due.size).reshape(due.shape).cumsum(axis=0)
    seen_before, due_before = seen[-1] - seen, (due[-1] - due).clip(TINY)
    due *= seen_before.clip(1) / due_before
    gain = (special.xlogy(seen, seen / due) - seen + due) / history.dispersion
    weights = totals(of_class, np.nan_to_num(fleet.claims.cost), classes)
    weights = weights if weights.any() else seen[-1]
    gain *= (np.abs(np.log(seen.clip(0.5) / due)) > np.log(_LEAST_FACTOR)) & (seen_before > seen)
    gain *= weights > _LEAST_WEIGHT * weights.sum()
    # The last class holds all the rare codes.
    last, moved = np.unravel_index(np.argmax(gain[:, :-1]), gain[:, :-1].shape)
    if gain[last, moved] < _TELLING_GAIN:
        return ()
    name = code_names(history)[int(np.argmax(mix.class_of == moved))]
    months = counted(max(round((last + 1) * 12 / grid.blocks_a_year), 1), "month")
    way = "high" if seen[last, moved] < due[last, moved] else "low"
    message = (
        f"“{name}” has {counted(seen[last, moved], 'claim')} in the last {months}, where its usual share would be "
        f"about {amount(round(due[last, moved]))}. If that lasts, its forecast and its reserve are too {way}. "
        "Forecast it alone to see by how much (--mode)."
    )
    return (Caution("part-has-moved", message),)
