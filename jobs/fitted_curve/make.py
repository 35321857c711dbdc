"""Tabulate the chains that jobs/fit_curve.sh has run, fit the curve, and write both into the package.

Usage: python jobs/fitted_curve/make.py ground|space FOLDER
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.bayesian.chains.shares import chain_shares
from mpi_forecast.bayesian.fitted_curve.curve import CURVES_FOLDER
from mpi_forecast.bayesian.fitted_curve.fitting import FITTED_SIGNALS, chains_file, fit, read_chains, write_chains
from mpi_forecast.detectors.platforms import PLATFORMS
from mpi_forecast.results.stacks import QuestionSums
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.beside import path_beside
from mpi_forecast.storage.result_file import ResultFile


def rows_of(result: Path, held_out: bool) -> Iterator[list[Any]]:
    """One for each chain of a study, in the table's columns."""
    file = ResultFile(result)
    analysis = AnalysisFile.load(path_beside(result, "analysis"), file)
    if analysis is None:
        sys.exit(f"{result} has not been analysed")
    stacks = QuestionSums.of(file, Rules(file.config, file.channels), False, analysis)
    for setup, inputs in stacks.bayesian.chain_predictors.items():
        chains = analysis.chains[setup].successful()
        columns = list(inputs)
        for signal in FITTED_SIGNALS:
            columns += [chains.of("weight", signal), chain_shares(chains, signal)]
        for values in np.transpose(columns).tolist():
            yield [result.stem, setup.network, int(held_out), *values]


def main(name: str, folder: Path) -> None:
    rows = []
    for config in sorted(Path(__file__).parent.glob(f"{name}/*/*.toml")):
        rows += rows_of(folder / f"{config.stem}.h5", config.parent.name == "held-out")
    platform = PLATFORMS[name]
    table, curves = chains_file(platform), CURVES_FOLDER / f"{name}.json"
    write_chains(rows, table)
    curves.write_text(fit(read_chains(table), platform).as_json() + "\n")
    print(f"Wrote {len(rows):,} chains to {table}, and their fit to {curves}")


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("ground", "space"):
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
