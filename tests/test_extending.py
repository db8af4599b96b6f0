"""A new distribution is one record, and a new analysis one module and one row. Each is proved with a toy.

The tables are read as the program starts, so each toy is added in a process of its own.
"""

import json
import subprocess
import sys

import pytest
from scipy import stats

from helpers import estimates

RUN_COMMANDS = """
import json, sys
from warrantyrel_gui.command_line import main
for command in json.loads(sys.argv[1]):
    assert main(command) == 0
    print("\\f")
"""
GUMBEL = """
from warrantyrel.life import distributions as d, kernels
d.DISTRIBUTIONS["gumbel"] = d.Distribution(
    "gumbel",
    "Gumbel",
    kernels.EXTREME_VALUE,
    (
        d.Parameter("mode", "Commonest life", d.IDENTITY, lambda curve: curve.location),
        d.Parameter("width", "Width in {unit}s", d.LOG, lambda curve: -curve.ancillary[0], 0),
    ),
    mean_offset=lambda ancillary: -0.5772156649 * 2.718281828 ** -ancillary[0],
    starts=d.NORMAL.starts,
    logarithmic=False,
)
"""
RAYLEIGH = """
from dataclasses import dataclass, replace
from warrantyrel.base.settings import Option, setting
from warrantyrel.models import catalogue, life, settings

@dataclass(frozen=True)
class RayleighSettings(settings.Settings):
    power: float = setting(2.0, Option("Power", "the power of age", "number"))

def fit(fleet, chosen):
    return replace(life.fit(fleet, life.LifeSettings(shape=chosen.power)), analysis="rayleigh")

catalogue.ANALYSES["rayleigh"] = catalogue.Analysis(
    "rayleigh", "Rayleigh", "What if the shape is known?", "A toy", RayleighSettings, life.lacks, fit
)
"""


def outputs(toy, *commands):
    words = json.dumps([[str(word) for word in command] for command in commands])
    command = [sys.executable, "-X", "utf8", "-c", toy + RUN_COMMANDS, words]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split("\f")[:-1]


def test_a_new_distribution_is_fitted_labelled_cautioned_typed_saved_and_reported(write, tmp_path):
    hours = [3, 20, 41, 45, 52, 58, 60, 66]
    path = write(" / ".join(["hours", *map(str, hours)]))
    typed = "--parameter", "mode=5", "--parameter", "width=2", "--future-sales", 1000, "--periods", 4
    text, again, plan = outputs(
        GUMBEL,
        ("life", path, "--dist", "gumbel", "--save", tmp_path / "a.wrel"),
        ("run", tmp_path / "a.wrel", "--json", "--report", tmp_path / "a.pdf"),
        ("forecast", "--dist", "gumbel", *typed, "--json"),
    )
    assert all(words in text for words in ("Gumbel life.", "Commonest life", "Width in hours", "before age 0"))
    assert list(estimates(json.loads(again)).values()) == pytest.approx(stats.gumbel_l.fit(hours), rel=1e-5)
    claims = [period["expected"] for period in json.loads(plan)["forecast"]]
    assert claims == pytest.approx(1000 * stats.gumbel_l.cdf([1, 2, 3, 4], 5, 2))


def test_a_new_analysis_has_a_command_a_forecast_and_a_project_that_reopens(write, tmp_path):
    path = write("time,state,count / 100,F,1 / 200,F,1 / 300,S,8")
    first, again, forecast = outputs(
        RAYLEIGH,
        ("rayleigh", path, "--power", 3, "--json", "--save", tmp_path / "a.wrel"),
        ("run", tmp_path / "a.wrel", "--json"),
        ("forecast", path, "--model", "rayleigh", "--json"),
    )
    assert json.loads(again) == json.loads(first)
    assert estimates(json.loads(again))["scale"] == pytest.approx((225e6 / 2) ** (1 / 3))
    assert estimates(json.loads(forecast))["scale"] == pytest.approx(385_000**0.5)
