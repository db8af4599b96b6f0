"""Tables of thousands of rows through the whole reader. A child process reads them, since a library may crash."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

READER = """
import faulthandler, sys, warnings
import warrantyrel
warnings.simplefilter("error")
faulthandler.enable()
for line in sys.stdin:
    try:
        fleet = warrantyrel.load(*line.rstrip().split("\\t"), as_of="2026-12-31")
        print("read", fleet.units, flush=True)
    except warrantyrel.InputError as error:
        print("refused", repr(str(error)), flush=True)
"""

ORDERS = {
    "sorted": lambda size, random: np.arange(size),
    "reversed": lambda size, random: np.arange(size)[::-1],
    "shuffled": lambda size, random: random.permutation(size),
    "the first quarter again": lambda size, random: np.append(np.arange(size), np.arange(size // 4)),
    "each twice": lambda size, random: np.arange(size).repeat(2),
    "up and then down": lambda size, random: np.append(np.arange(size), np.arange(size)[::-1]),
    "starting again": lambda size, random: np.arange(size) % (size // 3),
    "all one": lambda size, random: np.zeros(size, int),
}
SERIALS = ["U{:07d}", "{}", "WVWZZZ1JZ3W{:06d}-Ü"]


@pytest.fixture(scope="module")
def read():
    with subprocess.Popen(
        [sys.executable, "-c", READER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:

        def read(paths):
            print(*paths, sep="\t", file=child.stdin, flush=True)
            return child.stdout.readline()

        yield read


@settings(max_examples=30)
@example(5000, "the first quarter again", "sorted", SERIALS[0], "units", 0)
@example(3200, "sorted", "sorted", SERIALS[0], "counts", 0)
@given(
    st.integers(1500, 7000),
    st.sampled_from(list(ORDERS)),
    st.sampled_from(list(ORDERS)),
    st.sampled_from(SERIALS),
    st.sampled_from(["units", "counts", "one table"]),
    st.integers(0, 1000),
)
def test_a_table_gives_a_result_or_a_clear_refusal(read, tmp_path_factory, size, order, of_claims, serial, shape, seed):
    random = np.random.default_rng(seed)
    keys = ORDERS[order](size, random)
    sold = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.arange(len(keys)) * 800 // len(keys), "D")
    units = pd.DataFrame(
        {"serial": map(serial.format, keys), "sale date": sold, "plant": np.arange(len(keys)) * 3 // len(keys)}
    )
    claims = units.iloc[ORDERS[of_claims](size // 3, random)].reset_index(drop=True)
    claims["claim date"] = claims["sale date"] + pd.to_timedelta(random.integers(1, 700, len(claims)), "D")
    claims["cost"] = random.integers(-50, 900, len(claims))
    claims["claim no"] = [f"C{key:06d}" for key in ORDERS[order](len(claims), random)[: len(claims)]]
    tables = {
        "units": [units, claims.drop(columns=["sale date", "plant"])],
        "counts": [units.drop(columns="serial").assign(count=9), claims.drop(columns="serial")],
        "one table": [pd.concat([units, claims])],
    }[shape]
    paths = [tmp_path_factory.mktemp("tables") / f"{at}.csv" for at in range(len(tables))]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path, index=False)
    verdict, _, rest = read(paths).partition(" ")
    assert verdict in ("read", "refused"), "The reader crashed, or raised an error that is not for users."
    assert verdict == "refused" or 0 < int(rest) <= 9 * len(units)
