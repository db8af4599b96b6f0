"""The list of analyses, in the order of a report. The project, the command line and the window know only this."""

from warrantyrel.analyses import check, claims, early, fits
from warrantyrel.analyses.change_point import answer as change_point
from warrantyrel.analyses.decide import burn_in, campaign, extension, last_buy, recovery, replacement
from warrantyrel.analyses.drivers import answer as drivers
from warrantyrel.analyses.forecast import answer as forecast
from warrantyrel.analyses.forecast import new_product
from warrantyrel.analyses.rates import answer as rates
from warrantyrel.analyses.scan import answer as scan
from warrantyrel.analyses.scan import tracked

KINDS = {
    kind.name: kind
    for kind in (
        rates.KIND,
        claims.KIND,
        scan.KIND,
        tracked.KIND,
        drivers.KIND,
        fits.LIFE,
        fits.USAGE,
        fits.MODES,
        fits.TWO_D,
        fits.INCOMPLETE,
        change_point.KIND,
        new_product.KIND,
        early.KIND,
        forecast.KIND,
        campaign.KIND,
        extension.KIND,
        recovery.KIND,
        burn_in.KIND,
        replacement.KIND,
        last_buy.KIND,
        check.KIND,
    )
}
