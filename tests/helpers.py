"""What many tests share: the public data, small files, and the command line run in this process."""

import contextlib
import io
import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from warrantyrel import Fleet
from warrantyrel.fleet.options import EVERYTHING, FleetOptions, Selection
from warrantyrel.fleet.views.selection import select
from warrantyrel.life.competing import COMPETING
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import Curve
from warrantyrel.records.check import checked_fleet
from warrantyrel.simulate.papers import simulate_lots
from warrantyrel.studies.context import lives_of
from warrantyrel.tables.detect import interpret
from warrantyrel.tables.table import Choices
from warrantyrel.tables.text_files import read_pasted
from warrantyrel_gui.command_line import main

ROOT = Path(__file__).resolve().parents[1]
PUBLIC_DATA = ROOT.parent / "shared" / "data"


def public(name):
    path = PUBLIC_DATA / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data and is not part of this project; see docs/validation.md")
    return path


def slow_but(values, *quick):
    """Parameters, of which only the `quick` ones run by default."""
    return [value if value in quick else pytest.param(value, marks=pytest.mark.slow) for value in values]


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue(), err.getvalue()


def cli(*arguments):
    status, out, err = run(*arguments, "--json")
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def refusal(*arguments):
    status, out, err = run(*arguments, "--json")
    assert (status, out) == (2, "")
    assert "Traceback" not in err
    return err


def estimates(output):
    parameters = output["parameters"] if isinstance(output, dict) else output.parameters
    return {
        name: value["estimate"] if isinstance(value, dict) else value.estimate for name, value in parameters.items()
    }


def limits(band):
    return np.array([band.estimate, band.lower, band.upper])


def codes(output):
    return {warning["code"] for warning in output["warnings"]}


def rows(text):
    """A table written on one line, its rows separated by slashes with spaces around them."""
    return text.replace(" / ", "\n") + "\n"


def tables_of(*texts, **choices):
    sheets = [read_pasted(rows(text), f"table {index + 1}") for index, text in enumerate(texts)]
    return interpret(sheets, [Choices(**choices)] * len(sheets))


def build_fleet(tables, options, selection=EVERYTHING):
    """As `load` gives it."""
    fleet = select(checked_fleet(tables, options), selection.filters, selection.by)
    return Fleet(lives_of(fleet, options, selection), fleet)


def fleet_of(*texts, **options):
    selection = Selection(**{each.name: options.pop(each.name) for each in fields(Selection) if each.name in options})
    return build_fleet(tables_of(*texts), FleetOptions(**options), selection)


def simulated_fleet(simulated, **options):
    frames = [frame for frame in (simulated.claims, simulated.units, simulated.readings) if len(frame)]
    return fleet_of(*(frame.to_csv(index=False) for frame in frames), **{"as_of": "2023-12-31", **options})


def lots_fleet(life, units, days, seed, **options):
    lots = simulate_lots(life, units, days, seed)
    return fleet_of(lots.sales.to_csv(index=False), lots.claims.to_csv(index=False), as_of="2023-12-31", **options)


def tables_fleet(*frames, **options):
    return fleet_of(*(frame.to_csv(index=False) for frame in frames), **options)


def numerical_gradient(model, theta, step=1e-5):
    """Of a function that returns its value first."""
    return np.array([model(theta + move)[0] - model(theta - move)[0] for move in step * np.eye(len(theta))]) / (
        2 * step
    )


def reasons(fleet):
    return {entry.code: entry.rows.tolist() for entry in fleet.first_failures.account.entries}


def survivors(fleet):
    merged = fleet.first_failures.by_age().right.merged()
    return dict(zip(merged.time.tolist(), merged.count.tolist(), strict=True))


def life_data(failed=(), suspended=(), intervals=()):
    """Each item is a time or (time, count); an interval is (lower, upper, count)."""
    found = [(*np.append(item, 1)[[0, 0, 1]],) for item in failed]
    found += [(np.append(item, 1)[0], np.inf, np.append(item, 1)[1]) for item in suspended]
    return LifeData.from_rows(*np.array([*found, *intervals], float).T)


def competing(modes):
    """From each mode's shape and scale."""
    return Curve(
        COMPETING, 0.0, tuple(value for shape, scale in modes for value in (-shape * np.log(scale), np.log(shape)))
    )
