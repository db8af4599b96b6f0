"""A forecast's keys in the JSON."""

from typing import Any

from warrantyrel.forecast.assembly import Forecast
from warrantyrel.forecast.back_test import BackTest
from warrantyrel.forecast.candidates import Alternative
from warrantyrel.forecast.monitor import Monitor
from warrantyrel.forecast.outlook import Outlook
from warrantyrel.life.fit import Band, Estimate, finite

Json = dict[str, Any]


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
    }


def outlook_keys(outlook: Outlook, others: list[Alternative]) -> Json:
    forecast = outlook.forecast
    names, _, ahead = outlook.lots()
    splits = {"lot": dict(zip(names, ahead, strict=True)), "group": forecast.by_group, "mode": forecast.by_mode}
    return {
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
