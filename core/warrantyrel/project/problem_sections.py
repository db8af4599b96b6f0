"""The report's sections on the problems found, on a change in production, and on the drivers."""

from warrantyrel.analyses.drivers import wording as drivers_wording
from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.scan import wording
from warrantyrel.analyses.scan.change import best_date
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.text import counted
from warrantyrel.project.findings import Findings
from warrantyrel.project.section import KeyFigure, Section, settings_line

CHANGE = "production"

_LEADING = 3
_SCAN_METHOD = (
    "Problems: each code has its own curves of age and season. Each level, window of builds and window of months is "
    "tested for a raised rate, allowing for repeat claims, for the usual spread between lots, and for earlier findings."
)
_CHANGE_METHOD = "Change in production: the ratio is taken within bands of age, with likelihood-ratio bounds."


def scan_section(findings: Findings) -> Section:
    scan = findings.scan()
    leading = [wording.sentence(finding, scan) for finding in scan.findings[:_LEADING]]
    extra = sum(finding.excess_claims for finding in scan.findings)
    return Section(
        SCAN,
        conclusions=[wording.headline(scan), *leading],
        text=[wording.basis(scan)],
        tables={"Findings": wording.rows(scan)} if scan.findings or scan.gone else {},
        cautions=scan.cautions,
        method=[" ".join([_SCAN_METHOD, *(note.message for note in scan.notes)])],
        subject=scan,
        key_figure=KeyFigure("Problems found", str(len(scan.findings)), counted(extra, "extra claim") * bool(extra)),
        trust=[wording.CAVEAT if scan.findings else wording.could_have_missed(scan)],
    )


def change_section(findings: Findings) -> Section:
    change = findings.change()
    code = change.production.code or wording.ALL_CODES
    return Section(
        CHANGE,
        conclusions=[f"{code}. {change.verdict() or best_date(change.production)}"],
        tables={"Change in production": change.rows()},
        method=[_CHANGE_METHOD],
        subject=change,
    )


def drivers_section(findings: Findings) -> Section:
    drivers = findings.drivers()
    settings = findings.project.settings[DRIVERS]
    levels = findings.drivers_by_level()
    return Section(
        DRIVERS,
        conclusions=[drivers_wording.headline(drivers)],
        text=[drivers_wording.basis(drivers)],
        tables={
            "Tests of the factors": drivers_wording.factor_test_rows(drivers),
            "Coefficients": drivers_wording.parameter_rows(drivers),
            "At chosen values": drivers_wording.prediction_rows(drivers, dict(settings.values), findings.project.at),
        },
        long_tables={"Effects": drivers_wording.effect_rows(drivers)},
        cautions=(*drivers_wording.shape_cautions(levels), *drivers.cautions),
        method=[
            f"Drivers: by maximum likelihood, with Wald bounds and likelihood-ratio tests. {settings_line(settings)}"
        ],
        subject=(drivers, levels),
    )
