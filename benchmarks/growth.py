"""Every reader and every habit of an export, at its usual size and at ten times that. None may grow as the square."""

import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import SIZES, median_seconds, report

import warrantyrel

Frames = list[pd.DataFrame]

# Sheets of up to 5,000 rows are also tried as Nevada charts, so the smaller size stays under that at ten times.
_ROWS = (480, 10_000)
_MOST_GROWTH = 20
_TOO_SHORT_TO_TELL = 0.25


def _days(count: int, span: int, start: str = "2015-01-01") -> pd.Series:
    return pd.Series(pd.Timestamp(start) + pd.to_timedelta(np.arange(count) * span // count, "D"))


def fleet(rows: int) -> Frames:
    random = np.random.default_rng(1)
    units = pd.DataFrame({"Serial": [f"U{number:07d}" for number in range(rows)], "Sale date": _days(rows, 900)})
    claims = units.sample(rows, replace=True, random_state=1).reset_index(drop=True)
    claims["Claim date"] = claims.pop("Sale date") + pd.to_timedelta(random.integers(1, 700, rows), "D")
    return [units, claims.assign(Cost=random.integers(20, 900, rows), Mode=random.choice(list("ABCDE"), rows))]


def sales(rows: int, plants: int, more_columns: int = 0) -> Frames:
    counts = np.random.default_rng(1).integers(5, 50, (rows, 1 + more_columns))
    table = pd.DataFrame({"date": _days(rows, rows // plants), "plant": np.arange(rows) % plants})
    return [table.join(pd.DataFrame(counts, columns=["count", *(f"Part {at}" for at in range(more_columns))]))]


def with_claims(change: Callable[[pd.DataFrame], pd.DataFrame], rows: int) -> Frames:
    units, claims = fleet(rows)
    return [units, change(claims)]


def restarting_serials(rows: int) -> Frames:
    def by_model(table: pd.DataFrame) -> pd.DataFrame:
        number = table["Serial"].str[1:].astype(int)
        return table.assign(Serial=number % (rows // 3), Model=(number // (rows // 3)).map("M{}".format))

    return list(map(by_model, fleet(rows)))


def credits_with_no_serials(rows: int) -> Frames:
    units, claims = fleet(rows)
    claims = claims.merge(units).drop(columns="Serial").assign(**{"Sale date": pd.Timestamp("2015-01-01")})
    return [units.drop(columns="Serial"), pd.concat([claims, claims[::5].assign(Cost=lambda each: -each["Cost"])])]


def overlapping_exports(rows: int) -> Frames:
    units, claims = with_claims(lambda claims: claims.assign(**{"Claim No": claims.index + 10**6}), rows)
    return [units, claims[: 2 * rows // 3], claims[rows // 3 :]]


def chart(rows: int, pivot: bool) -> Frames:
    """With as many cells as a list of so many rows has."""
    lots = round((4 * rows) ** 0.5)
    weeks = pd.date_range("2005-01-03", periods=lots + 1, freq="7D").strftime("%Y-%m-%d")
    cells = np.where(np.triu(np.ones((lots, lots))), np.random.default_rng(1).integers(0, 4, (lots, lots)), np.nan)
    returns = pd.DataFrame(cells, columns=weeks[1:])
    sold = pd.DataFrame({"Sale date": weeks[:-1], "Sold": 9000})
    return [sold[["Sale date"]].join(returns), sold] if pivot else [sold.join(returns)]


HABITS: dict[str, Callable[[int], Frames]] = {
    "Sales by day and plant": partial(sales, plants=4),
    "Sales, a day to a row": partial(sales, plants=1),
    "Sales with many columns": partial(sales, plants=1, more_columns=10),
    "Claims in lines": partial(with_claims, lambda claims: pd.concat([claims, claims.assign(Cost=7)]).sort_index()),
    "Credits": partial(with_claims, lambda claims: pd.concat([claims, claims[::5].assign(Cost=-7)])),
    "Credits with no serials": credits_with_no_serials,
    "Statuses": partial(with_claims, lambda claims: claims.assign(Status=np.where(claims.index % 9, "Paid", "Void"))),
    "Cost columns": partial(with_claims, lambda claims: claims.rename(columns={"Cost": "Parts cost"}).assign(Labour=3)),
    "Kilometres and miles": partial(
        with_claims, lambda claims: claims.assign(Odometer=claims["Cost"], Unit=np.where(claims.index % 2, "km", "mi"))
    ),
    "A repair history": lambda rows: [fleet(rows)[1].merge(fleet(rows)[0], how="right")],
    "Serials that restart": restarting_serials,
    "Exports that overlap": overlapping_exports,
    "A Nevada chart": partial(chart, pivot=False),
    "A pivot and its sales": partial(chart, pivot=True),
}


def _with_stray_quotes(table: pd.DataFrame, path: Path) -> None:
    notes = np.where(table.index % 50, "fine", "<noisy")
    path.write_text(table.assign(Note=notes).to_csv(index=False).replace("<", '"'))


FORMATS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "utf-16.csv": lambda table, path: table.to_csv(path, index=False, encoding="utf-16"),
    "cp1252.csv": lambda table, path: table.assign(Town="Zürich").to_csv(path, index=False, encoding="cp1252"),
    "stray-quotes.csv": _with_stray_quotes,
    "html": lambda table, path: table.to_html(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "formulas.xlsx": lambda table, path: table.assign(Check="=1+1").to_excel(path, index=False),
    "ods": lambda table, path: table.to_excel(path, index=False),
}


def _read(paths: list[Path]) -> None:
    with suppress(warrantyrel.InputError):
        warrantyrel.load(*paths, as_of="2040-01-01")


def compare(what: str, tables: Callable[[int], Frames], suffix: str, rows: int, folder: Path) -> bool:
    seconds = []
    for size in SIZES:
        frames = tables(size * rows)
        paths = [folder / f"{at}.{suffix}" for at in range(len(frames))]
        for frame, path in zip(frames, paths, strict=True):
            FORMATS[suffix](frame, path)
        seconds.append(median_seconds(partial(_read, paths), 1))
    usual, large = seconds
    met = large <= max(_MOST_GROWTH * usual, _TOO_SHORT_TO_TELL)
    figures = f"{what}, {rows:,} rows: {usual:.2f} s, then {large:.2f} s"
    return report(figures, f"{large / usual:.1f} times", str(_MOST_GROWTH), met)


def main(folder: Path) -> bool:
    met = [compare(what, tables, "csv", rows, folder) for what, tables in HABITS.items() for rows in _ROWS]
    return all(met + [compare(suffix, fleet, suffix, 2 * _ROWS[0], folder) for suffix in FORMATS])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
