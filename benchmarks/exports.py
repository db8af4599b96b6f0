"""From a firm's wide export to a fit, as a whole process, against a bare read by pandas. Linux and macOS only.

Each figure is processor time, which a busy machine disturbs less than it does the clock.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from csv import QUOTE_ALL
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report

from warrantyrel.simulate.fleets import FleetDesign, simulate

_OURS = "import sys; from warrantyrel_gui.command_line import main; sys.exit(main())"
_BARE_CSV = "import sys, pandas; [pandas.read_csv(path) for path in sys.argv[1:]]"
_BARE_WORKBOOK = "import sys, pandas; pandas.read_excel(sys.argv[1], sheet_name=None, engine='calamine')"
_TOWNS = ("Zürich", "Besançon", "Łódź", "Malmö", "São Paulo", "Köln, Nord", "Århus", "Plzeň")


def wide_tables(size: int) -> dict[str, pd.DataFrame]:
    """Units with twelve columns, most of which no analysis needs, and their claims."""
    made = simulate(FleetDesign(size, 1.5, 13_400, 0.18, 0.7, days=1080, prefix="SN"), 1)
    random = np.random.default_rng(1)

    def one_of(pattern: str, kinds: int) -> np.ndarray[tuple[int], np.dtype[np.str_]]:
        return random.choice([pattern.format(number) for number in range(kinds)], size)

    units = made.units.assign(
        Model=one_of("Série {}", 12),
        Plant=random.choice(_TOWNS[:3], size),
        Town=random.choice(_TOWNS, size),
        Dealer=one_of("Müller & Söhne {}", 800),
        Customer=one_of("Société n° {}", size // 5),
        Invoice=np.char.add("F-", np.arange(size).astype(str)),
        Price=random.uniform(800, 4000, size).round(2),
        Colour=random.choice(["blanc", "gris métallisé", "noir"], size),
        Channel=random.choice(["détail", "gros"], size),
        Remark=random.choice(["", "livré tôt", 'écran 7", rayé'], size),
    )
    return {"claims": made.claims.round({"usage": 1}), "units": units}


def processor_seconds(*words: object) -> float:
    def so_far() -> float:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    before = so_far()
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    subprocess.check_output([sys.executable, "-c", *map(str, words)], env=environment)
    return so_far() - before


def compare(what: str, bare: str, paths: list[Path], most: float | None) -> bool:
    pairs = [
        (processor_seconds(bare, *paths), processor_seconds(_OURS, "life", *paths, "--warranty", "36m"))
        for _ in range(5)
    ]
    theirs, ours = map(statistics.median, zip(*pairs, strict=True))
    ratio = ours / theirs
    figures = f"{what}: {ours:.2f} s against {theirs:.2f} s"
    return report(figures, f"{ratio:.2f} times", f"{most}" if most else "", most is None or ratio <= most)


def main(folder: Path) -> bool:
    tables = wide_tables(500_000)
    paths = [folder / f"{name}.csv" for name in tables]
    for path, table in zip(paths, tables.values(), strict=True):
        table.to_csv(path, index=False, quoting=QUOTE_ALL)
    met = compare("Half a million units, quoted", _BARE_CSV, paths, 1.25)
    workbook = folder / "fleet.xlsx"
    with pd.ExcelWriter(workbook, engine="xlsxwriter") as writer:
        for name, table in wide_tables(200_000).items():
            table.to_excel(writer, sheet_name=name, index=False)
    return compare("A workbook of 200,000 rows", _BARE_WORKBOOK, [workbook], None) and met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
