"""The examples on the start page. All are simulated, by packaging/make_examples.py."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from warrantyrel.base.paths import resource


@dataclass(frozen=True)
class Example:
    """`options` are keyword arguments for `FleetOptions`, and `settings` for the analysis's own. `tab` is the one
    to open at, if not the first. This module stays light, for the first paint."""

    title: str
    story: str
    files: tuple[str, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    analysis: str | None = None
    reference: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    tab: str | None = None
    by: str | None = None

    @property
    def paths(self) -> list[Path]:
        return [resource("examples", name) for name in self.files]

    @property
    def reference_paths(self) -> list[Path]:
        return [resource("examples", name) for name in self.reference]


_OLDER_BOARD = ("simulated_older_board_claims.csv", "simulated_older_board_sales.csv")

FLAGSHIP = Example(
    "A whole firm: from its raw exports to the reserve",
    "Claims, production, registrations and a list of parts, just as they were exported. Three models with their own "
    "terms, a compressor covered for five years, a renumbered fan, and claims in kronor and euros.",
    tuple(f"simulated_firm_{name}.csv" for name in ("claims", "production", "registrations", "parts")),
    {"exchange": (("SEK", 0.09),)},
    "check",
)
EXAMPLES = (
    Example(
        "Heat pumps: a whole product",
        "Every claim on 23,000 units with 40 parts. See how it is doing, and click a part to follow it.",
        ("simulated_heat_pump_claims.csv", "simulated_heat_pump_units.csv"),
        {"warranty": "24 months", "as_of": "2025-06-30", "delay": True},
        "rates",
    ),
    Example(
        "Vans: wear-out in kilometres",
        "Claims and sales under a 24-month, 60,000 km warranty. Only the vans that failed report a distance.",
        ("simulated_van_claims.csv", "simulated_van_units.csv"),
        {"warranty": "24 months", "usage_limit": 60_000.0},
    ),
    Example(
        "Machines: early failures in hours",
        "Claims, sales and hour-meter readings under a 12-month warranty, with a few faulty records.",
        ("simulated_machine_claims.csv", "simulated_machine_units.csv", "simulated_machine_readings.csv"),
        {"warranty": "12 months"},
    ),
    Example(
        "Pumps: two suppliers on test",
        "A small life table from a bench test, with failures and suspensions compared by supplier.",
        ("simulated_pump_test.csv",),
        by="Supplier",
    ),
    Example(
        "Boards: a Nevada chart",
        "Monthly shipments of a controller board, and the returns from each in the months that followed.",
        ("simulated_board_returns.csv",),
        {"warranty": "24 months"},
    ),
    Example(
        "Washers: where early failures end",
        "Three years of a million washer control boards. Drag the change point and watch the fit follow.",
        _OLDER_BOARD,
        {"warranty": "36 months"},
        "change-point",
        settings={"phases": False},
    ),
    Example(
        "A new washer: three months in",
        "Its first 90 days, with the older washer's steady rate, predict its whole warranty.",
        ("simulated_new_board_claims.csv", "simulated_new_board_sales.csv"),
        {"warranty": "36 months"},
        "early",
        _OLDER_BOARD,
    ),
    Example(
        "Cars: three failure modes",
        "Wear, random faults and assembly errors compete. See what designing one out would gain.",
        ("simulated_car_claims.csv", "simulated_car_sales.csv"),
        {"warranty": "24 months", "as_of": "2025-06-30"},
        "modes",
        settings={"modes": (("Sensor fault", "exponential"),)},
        tab="Modes",
    ),
    Example(
        "Loaders: cover by age and hours",
        "Two years or 3,000 hours, whichever comes first. Drag the limits and see who would claim.",
        ("simulated_loader_fleet.csv",),
        {"warranty": "24 months", "usage_limit": 3000.0},
        "two-d",
        tab="Age and usage",
    ),
    Example(
        "Controllers: claims with gaps",
        "Four claims in ten lack a date or their hours, and only monthly production is known.",
        ("simulated_controller_claims.csv", "simulated_controller_production.csv"),
        {"warranty": "12 months", "as_of": "2025-06-30"},
        "incomplete",
    ),
    Example(
        "Heaters: next year's bill",
        "Claims and costs to come, with claims that arrive late and one bad month of sales.",
        ("simulated_heater_claims.csv", "simulated_heater_sales.csv"),
        {"warranty": "24 months", "as_of": "2025-06-30", "delay": True},
        "forecast",
        settings={"future_sales": (1500.0,)},
    ),
    FLAGSHIP,
)
