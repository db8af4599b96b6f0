"""A forecast of all claims as it would have been made some periods ago, beside each of its methods."""

from dataclasses import replace

import numpy as np

from warrantyrel.analyses.forecast.all_claims.blend import Blend
from warrantyrel.analyses.forecast.all_claims.methods import METHODS, Fits
from warrantyrel.analyses.forecast.all_claims.model import SWEEPS, AllClaims
from warrantyrel.analyses.forecast.all_claims.outcomes import drawn_counts
from warrantyrel.analyses.forecast.all_claims.record import MONTHS_BACK, Record, can_go_back
from warrantyrel.analyses.forecast.all_claims.why import block_timeline
from warrantyrel.analyses.forecast.assembly import DRAWS, ClaimsToCome, Projection, assembled, with_totals
from warrantyrel.analyses.forecast.back_test import BackTest, Tested, back_test_lacks
from warrantyrel.analyses.forecast.settings import AUTO, ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import counted
from warrantyrel.fleet.views.lots import LotIndex


def back_test_all_claims(model: AllClaims, settings: ForecastSettings) -> BackTest:
    """The units that were really in service are forecast. The weights come from back-tests that are earlier still."""
    history = model.history
    grid = history.grid
    if not history.has_calendar:
        raise InputError(
            "A back-test needs claims with dates, or a Nevada chart: these data do not say when each claim came."
        )
    if model.fleet.watched_between:
        raise InputError(f"A back-test needs {back_test_lacks(model.fleet)}.")
    timeline = block_timeline(model)
    blocks = int(np.clip(grid.past // 3, 1, grid.blocks_in(12)))
    if settings.backtest:
        blocks = max(round(settings.backtest * Timeline.wanted(model.fleet, settings).length / grid.block_length), 1)
    if not can_go_back(history, blocks):
        raise InputError(f"Too few claims were known {counted(blocks, timeline.noun)} ago. Go back fewer (--backtest).")
    fits = Fits(history, grid.past - blocks, SWEEPS)
    since = history.exposure.where(history.exposure.block >= fits.past)
    blends = {label: ({method: 1.0}, 0.0) for method, label in METHODS.items()}
    if model.name == AUTO:
        record = Record.of(history, MONTHS_BACK, blocks)
        weights = record.weights(fits.chance_that_life_fits, blocks)
        blends = {
            "Combined": (dict(zip(METHODS, weights.tolist(), strict=True)), record.widening(weights, fits))
        } | blends

    def tested(name: str) -> Tested:
        by_block = Blend.of(fits, *blends[name], grid, since, settings.seed).by_block(since)[fits.past : grid.past].T
        means = by_block[1:][np.arange(DRAWS) % (len(by_block) - 1)]
        counts = drawn_counts(means, history.dispersion, np.random.default_rng([settings.seed, 9]))
        expected, drawn = (with_totals(each, blocks, np.zeros((*each.shape[:-1], 1))) for each in (by_block[0], counts))
        unsplit = np.zeros((0, blocks))
        claims = ClaimsToCome(unsplit, unsplit, unsplit, np.zeros(blocks), expected, 0 * expected, drawn, 0 * drawn)
        no_lots = LotIndex("sale", None, np.empty(0))
        return Tested(
            name, assembled(Projection(claims, False, None), then, no_lots, replace(settings, periods=blocks), 0)
        )

    then = replace(timeline, cut_off=timeline.date(-blocks))
    labels = [timeline.label(period) for period in range(1 - blocks, 1)]
    return BackTest(
        timeline.noun, labels, history.claims_by_block[fits.past :], round(fits.count), list(map(tested, blends))
    )
