"""Tabulate the chains that jobs/calibrate.sh has run, fit the calibration, and write both into the package.

Usage: python jobs/calibration/make.py FOLDER
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.analysis.selection import pick_events
from mpi_forecast.calibration.curve import CURVES_FILE, Inputs
from mpi_forecast.calibration.fitting import CHAINS_FILE, fit, read_chains, write_chains
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.storage.analysis import Analysis, analysis_path
from mpi_forecast.storage.reader import ResultFile
from mpi_forecast.tallying.calibrated import lineup_bands
from mpi_forecast.tallying.rules import Rules
from mpi_forecast.tallying.setups import scenario_setups
from mpi_forecast.tallying.shares import kept, usable


def rows_of(result: Path, held_out: bool) -> Iterator[list[Any]]:
    """One for each chain of a study, in the table's columns."""
    file = ResultFile(result)
    analysis = Analysis.load(analysis_path(result), file)
    if analysis is None:
        sys.exit(f"{result} has not been analysed")
    rules = Rules(file.identity.config, file.channels)
    bands = lineup_bands(rules, file.instruments().curves)
    band = {setup: bands[:, lineup] for stages in scenario_setups(rules) for lineup, setup in stages.items()}
    picks = pick_events(file, rules, {setup: range(len(each.records)) for setup, each in analysis.chains.items()})
    for setup, chains in analysis.chains.items():
        by_row = {pick.row: pick for pick in picks[setup]}
        records = usable(chains.records)
        shares = np.transpose([kept(records, memory) for memory in MEMORIES])
        for record, share in zip(records, shares, strict=True):
            pick = by_row[record["event"]]
            mass_ratio = pick.binary.mass_ratio
            total_mass = pick.event.mass_1[0] * (1 + mass_ratio)
            inputs = Inputs(pick.total_snr, mass_ratio, total_mass, pick.event.iota[0], *band[setup])
            by_memory = np.column_stack([record["weight"], share]).ravel()
            yield [result.stem, setup.network, int(held_out), *map(float, inputs), *by_memory.tolist()]


def main(folder: Path) -> None:
    rows = []
    for config in sorted(Path(__file__).parent.glob("*/*.toml")):
        rows += rows_of(folder / f"{config.stem}.h5", config.parent.name == "held-out")
    write_chains(rows)
    CURVES_FILE.write_text(fit(read_chains()).as_json() + "\n")
    print(f"Wrote {len(rows):,} chains to {CHAINS_FILE}, and their fit to {CURVES_FILE}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
