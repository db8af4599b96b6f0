"""A forecast's keys in the JSON."""

from dataclasses import asdict

from warrantyrel.analyses.forecast.all_claims.back_test import track_record
from warrantyrel.analyses.forecast.all_claims.methods import METHODS
from warrantyrel.analyses.forecast.all_claims.record import HALF_A_CLAIM
from warrantyrel.analyses.forecast.assembly import Forecast, reserve_parts
from warrantyrel.analyses.forecast.back_test import Alternative, BackTest
from warrantyrel.analyses.forecast.kinship import Kinship
from warrantyrel.analyses.forecast.ledger import Movement
from warrantyrel.analyses.forecast.monitor import Monitor
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.whole import WholeForecast
from warrantyrel.answers.answer import Json
from warrantyrel.fleet.views.cover import goodwill_of
from warrantyrel.life.fit import Band, Estimate, finite
from warrantyrel.tables.dates import iso


def _interval(band: Band, at: int) -> Json:
    return {"expected": finite(band.estimate[at]), "lower": finite(band.lower[at]), "upper": finite(band.upper[at])}


def _total(value: Estimate | None) -> Json | None:
    return None if value is None else {"expected": value.estimate, "lower": value.lower, "upper": value.upper}


def forecast_keys(forecast: Forecast) -> Json:
    def period(at: int) -> Json:
        cost = (
            forecast.cost
            and forecast.cumulative_cost
            and _interval(forecast.cost, at) | {"cumulative": _interval(forecast.cumulative_cost, at)}
        )
        claims = _interval(forecast.claims, at) | {"cumulative": _interval(forecast.cumulative, at)}
        return {
            "period": at + 1,
            "label": forecast.timeline.label(at + 1),
            **claims,
            "cost": cost,
            "spares": int(forecast.spares[at]),
        }

    return {
        "forecast": [period(at) for at in range(len(forecast.spares))],
        "remaining": _total(forecast.remaining),
        "reserve": _total(forecast.reserve),
        "cost_per_unit": _total(forecast.cost_per_unit),
        "reserve_parts": {
            name: {"claims": each.claims, "cost": each.cost} for name, each in reserve_parts(forecast).items()
        }
        or None,
        "reserve_to_book": forecast.reserve_to_book,
        "accrual": _total(forecast.accrual),
    }


def outlook_keys(outlook: Outlook, others: list[Alternative]) -> Json:
    forecast = outlook.forecast
    names, _, ahead = outlook.lots()
    splits = {"lot": dict(zip(names, ahead, strict=True)), "group": forecast.by_group, "mode": forecast.by_mode}
    keys: Json = {
        "weights": dict(forecast.weights),
        "period_length": forecast.timeline.length,
        **forecast_keys(forecast),
        **{
            f"by_{key}": [{key: name, "expected": row.tolist()} for name, row in parts.items()]
            for key, parts in splits.items()
        },
        "alternatives": [
            {
                "model": each.name,
                "aicc_above_best": each.above_best,
                "cumulative": _interval(each.forecast.cumulative, -1),
            }
            for each in others
        ],
    }
    for each in keys["by_group"]:
        each["reserve"] = _total(forecast.reserve_by_group.get(each["group"]))
        each["accrual"] = _total(forecast.accrual_by_group.get(each["group"]))
    return keys


def all_claims_keys(whole: WholeForecast) -> Json:
    """The keys of a life fit are there too, with nothing in them."""
    model = whole.all_claims
    assert model is not None
    outlook = whole.outlook
    trials = [
        {
            "periods": trial.back,
            "actual": float(trial.actual[-1] - HALF_A_CLAIM),
            "expected": dict(zip(METHODS, (trial.expected[:, -1] - HALF_A_CLAIM).tolist(), strict=True)),
        }
        for trial in model.record.trials
    ]
    return {
        "model": model.name,
        "claims": round(outlook.claims_so_far),
        "track_record": track_record(model),
        "past_forecasts": trials,
        "method": outlook.method(),
        "bounds": outlook.intervals(),
        "confidence": outlook.forecast.confidence,
        "unit": outlook.fleet.age_unit,
        **dict.fromkeys(("distribution", "loglik", "aicc", "bic", "mean")),
        "parameters": {},
        "unreliability": [],
        "quantiles": [],
        **(kinship_keys(kinship) if (kinship := whole.kinship) else {"own_weight": None}),
    }


def kinship_keys(kinship: Kinship) -> Json:
    parts = [{"name": name, "observed": seen, "expected": due} for name, (seen, due) in kinship.parts.items()]
    so_far = {"observed": kinship.observed, "expected": kinship.expected, "ratio": asdict(kinship.ratio)}
    return {"own_weight": kinship.own_weight, "against_family": so_far | {"parts": parts}}


def _movement(movement: Movement) -> Json:
    return asdict(movement) | {"change": movement.change}


def money_keys(whole: WholeForecast) -> Json:
    money = whole.money
    ladder = money.ladder
    rolled = whole.roll_forward
    return {
        "parts": [asdict(part) for part in money.parts],
        "goodwill": dict(zip(("claims", "cost"), goodwill_of(whole.context.fleet), strict=True)),
        "chain_ladder": ladder and {"reserve": ladder.reserve, "se": ladder.standard_error},
        "roll_forward": rolled
        and {
            "from": iso(rolled.before.cut_off),
            **_movement(rolled.whole),
            "issued": rolled.issued,
            "change_on_new_sales": rolled.change_on_new_sales,
            "change_on_earlier_sales": rolled.change_on_earlier_sales,
            "reasons": rolled.reasons(),
            "by_lot": [{"lot": name} | _movement(each) for name, each in rolled.by_lot.items()],
            "by_code": [{"code": name} | _movement(each) for name, each in rolled.by_code.items()],
        },
    }


def back_test_keys(test: BackTest) -> Json:
    models = [
        {
            "model": each.name,
            "forecast": each.forecast and forecast_keys(each.forecast)["forecast"],
            "held": each.forecast and test.held(each.forecast),
            "error": each.error,
        }
        for each in test.models
    ]
    return {"periods": len(test.labels), "failures": test.known, "actual": test.actual.tolist(), "models": models}


def monitor_keys(monitor: Monitor) -> list[Json]:
    columns = (
        monitor.labels,
        monitor.observed.sum(axis=1).round(3).tolist(),
        monitor.expected.sum(axis=1).tolist(),
        monitor.p_values.tolist(),
        monitor.flagged.tolist(),
    )
    return [
        dict(zip(("lot", "observed", "expected", "p_value", "flagged"), row, strict=True))
        for row in zip(*columns, strict=True)
    ]
