"""The public Python interface. docs/api.md describes it; everything here keeps working in later releases."""

from warrantyrel.analyses.drivers.analysis import Drivers
from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.analyses.rates.analysis import ClaimRates
from warrantyrel.analyses.scan.scan import Scan
from warrantyrel.api.fleets import Fleet, life_table, load
from warrantyrel.api.lives import (
    claim_rates,
    find_drivers,
    find_problems,
    fit_change_point,
    fit_incomplete,
    fit_life,
    fit_modes,
    fit_two_d,
    fit_usage,
    forecast_all_claims,
    forecast_claims,
    predict_early,
)
from warrantyrel.api.projects import Project, Study, new_project, open_project
from warrantyrel.base.errors import Caution, InputError, NoEstimateError, WarrantyRelError
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.models.result import Result
