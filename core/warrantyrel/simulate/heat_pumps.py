"""The design of the first example: three years of a heat pump, with forty parts and two planted faults."""

from warrantyrel.simulate.products import Fault, Part, ProductDesign, UnitColumn

_WINTER = 15
_SUMMER = 200

# Name; claims per 1,000 in the first year; shape; cost; season; its peak; the share of repairs that do not hold.
_PARTS = (
    ("Control board", 13, 0.7, 260, 0.1, _SUMMER, 0.08),
    ("Refrigerant leak", 11, 0.8, 340, 0.2, _WINTER, 0.22),
    ("Fan motor", 8, 1.3, 290, 0.3, _WINTER, 0.05),
    ("Flow sensor", 8, 0.9, 110, 0.2, _WINTER, 0.08),
    ("Expansion valve", 7, 0.8, 310, 0.2, _WINTER, 0.06),
    ("Circulation pump", 6, 1.4, 270, 0.45, _WINTER, 0.04),
    ("Temperature sensor", 6, 0.9, 70, 0.2, _WINTER, 0.06),
    ("Compressor", 4.5, 1.5, 1450, 0.45, _WINTER, 0.03),
    ("Inverter", 4, 1.0, 680, 0.3, _SUMMER, 0.05),
    ("Defrost heater", 4, 1.2, 140, 0.8, _WINTER, 0.05),
    ("Display", 3.5, 0.7, 130, 0, _WINTER, 0.03),
    ("Reversing valve", 3, 1.3, 420, 0.4, _WINTER, 0.06),
    ("Pressure switch", 3, 1.0, 90, 0.2, _WINTER, 0.08),
    ("Wiring harness", 2.8, 0.5, 120, 0, _WINTER, 0.10),
    ("Condensate drain", 2.6, 1.1, 80, 0.6, _WINTER, 0.15),
    ("Diverter valve", 2.4, 1.4, 190, 0.2, _WINTER, 0.05),
    ("Wi-Fi module", 2.2, 0.6, 85, 0, _WINTER, 0.10),
    ("Backup heater", 2, 1.3, 210, 0.7, _WINTER, 0.03),
    ("Contactor", 1.9, 1.5, 95, 0.3, _WINTER, 0.03),
    ("Plate heat exchanger", 1.7, 1.6, 720, 0.2, _WINTER, 0.03),
    ("Run capacitor", 1.6, 1.4, 75, 0.4, _SUMMER, 0.03),
    ("Expansion vessel", 1.5, 1.7, 150, 0.1, _WINTER, 0.03),
    ("Relief valve", 1.4, 1.1, 70, 0.1, _WINTER, 0.06),
    ("Fan blade", 1.3, 1.0, 100, 0.6, _WINTER, 0.03),
    ("Evaporator coil", 1.2, 1.5, 830, 0.1, _WINTER, 0.04),
    ("Power supply", 1.1, 0.8, 140, 0.2, _SUMMER, 0.04),
    ("Air vent", 1, 0.9, 55, 0.1, _WINTER, 0.06),
    ("Filter drier", 0.9, 1.0, 180, 0, _WINTER, 0.03),
    ("Thermostat", 0.9, 0.7, 105, 0.3, _WINTER, 0.05),
    ("Crankcase heater", 0.8, 1.2, 115, 0.6, _WINTER, 0.03),
    ("Vibration mount", 0.7, 1.3, 65, 0.1, _WINTER, 0.04),
    ("Cabinet panel", 0.7, 0.4, 125, 0, _WINTER, 0.01),
    ("Service valve", 0.6, 0.6, 160, 0, _WINTER, 0.08),
    ("Strainer", 0.6, 0.8, 60, 0.2, _WINTER, 0.10),
    ("Check valve", 0.5, 1.2, 135, 0.1, _WINTER, 0.03),
    ("Noise filter", 0.4, 0.9, 90, 0, _WINTER, 0.02),
    ("Pipe insulation", 0.4, 1.5, 50, 0.3, _SUMMER, 0.02),
    ("Terminal block", 0.3, 0.6, 60, 0.2, _WINTER, 0.04),
    ("Accumulator", 0.3, 1.6, 390, 0.1, _WINTER, 0.02),
    ("Fuse", 0.3, 0.8, 45, 0.2, _SUMMER, 0.15),
)

HEAT_PUMPS = ProductDesign(
    units=24_000,
    parts=[Part(name, per_1000 / 1000, *rest) for name, per_1000, *rest in _PARTS],
    factors={
        "Plant": UnitColumn(("Leeds", "Brno", "Porto"), (0.3, 0.45, 0.25)),
        # Most of the largest model is built at Leeds, so it goes with that plant's fault without being its cause.
        "Model": UnitColumn(
            ("HP-6", "HP-9", "HP-12"), ((0.15, 0.25, 0.6), (0.45, 0.4, 0.15), (0.5, 0.4, 0.1)), "Plant"
        ),
        "Region": UnitColumn(("North", "South", "East", "West")),
    },
    faults=(
        Fault("Fan motor", 2.5, levels={"Plant": "Leeds"}),
        Fault("Expansion valve", 6, first_build="2024-11-03"),
    ),
    cut_off="2025-06-30",
    reporting_delay=12,
    unit_spread=1.0,
    lot_spread=0.04,
    lot_drift=0.015,
    month_spread=0.03,
    rush=1.5,
    inflation=0.03,
    prefix="HP",
)
