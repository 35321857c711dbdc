"""The field's own files: bilby's injections, a real release, a long table, and a catalogue fed back.

The part "release" needs MPI_FORECAST_TEST_DATA to name a folder with GW200105.h5; docs/validation.md says where from.
"""

import contextlib
import io
import os
import sys
from pathlib import Path

from common import Bench, band, main, row, seconds

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import h5py
import numpy as np

import mpi_forecast as mf
from mpi_forecast import cli
from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from mpi_forecast.waveforms.approximants import Models
from support import bilby_files
from support.lal_snrs import NETWORK, lal_snrs, random_event
from support.studies import export_catalogue, rows


def bilby(bench: Bench) -> None:
    """Total SNRs over bilby's optimal_snr, less 1, for 50 precessing injections in two detectors"""
    row("model", "reference frequency", "median", "largest", "largest, were that frequency left out")
    for model in ("IMRPhenomXO4a", "IMRPhenomXPHM"):
        for hertz in (20.0, 50.0):
            drawn = bilby_files.injections(50, seed=1)
            full = bilby_files.with_all_parameters(drawn, bilby_files.likelihood(hertz, model))
            drawn.to_csv(bench.folder / "injections.dat", sep=" ", index=False)
            full.to_csv(bench.folder / "full.csv", index=False)
            errors = []
            for name, *flags in (
                ("injections.dat", "--reference-frequency", str(hertz)),
                ("full.csv", "--ignore", "reference_frequency"),
            ):
                with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
                    flags += [*bilby_files.FLAGS, "--set", f"waveforms.model={model}"]
                    cli.main(["snr", str(bench.folder / name), *flags])
                ours = [[float(each[f"total_{name}"]) for name in ("H1", "L1")] for each in rows(out.getvalue())]
                errors.append(abs(ours / full[["H1_optimal_snr", "L1_optimal_snr"]].to_numpy() - 1))
            row(model, hertz, *(f"{x:.2%}" for x in (np.median(errors[0]), errors[0].max(), errors[1].max())))


def reference(bench: Bench) -> None:
    """Total and odd SNRs against LAL's, for 200 binaries of 6 to 400 solar masses at 2 to 100 Hz, in three curves"""
    row("model", "M f", "binaries", "total", "odd")
    for model in ("IMRPhenomXO4a", "IMRPhenomXPHM"):
        rng, found = np.random.default_rng(1), {True: [], False: []}
        for _ in range(200):
            event = random_event(rng, (6, 400)) | {"reference_frequency": rng.choice([2, 5, 10, 20, 50, 100])}
            ours, theirs = mf.event_snrs(event, "three", NETWORK | {"waveforms.model": model}), lal_snrs(event, model)
            errors = [max(abs(ours[n] / theirs[n] - 1) for n in theirs if kind in n) for kind in ("total", "odd")]
            found[user_event(event).binary.reference_frequency > 4e-4].append(errors)
        for high, errors in found.items():
            row(model, f"{'above' if high else 'below'} 0.0004", len(errors), *(f"{x:.2%}" for x in np.max(errors, 0)))


def release(bench: Bench) -> None:
    """A summary of the PESummary release of GW200105"""
    path = Path(os.environ["MPI_FORECAST_TEST_DATA"]) / "GW200105.h5"
    row("model", "ranks", "seconds", "MB a rank")
    for model, ranks in (("IMRPhenomXPHM", 1), ("IMRPhenomXPHM", 2), ("IMRPhenomXO4a", 1), ("IMRPhenomXO4a", 2)):
        flags = "--summary", "--analysis", "IMRPhenomXPHM", "--network", "O3", "--set", f"waveforms.model={model}"
        cost = bench.command("snr", path, *flags, ranks=ranks)
        row(model, ranks, cost.seconds, round(cost.megabytes))


def long_table(bench: Bench) -> None:
    """Checking 100,000 of bilby's injections, beside NumPy reading them"""
    path = bench.folder / "injections.dat"
    bilby_files.injections(100_000, seed=1).to_csv(path, sep=" ", index=False)
    models = Models.from_config(load_config().waveforms)
    ours = seconds(lambda: read_events(path, Options(reference_frequency=20), check_domain=models.check_domain))
    row("seconds", ours, "over numpy.loadtxt", ours / seconds(lambda: np.loadtxt(path, skiprows=1)))


def catalogue(bench: Bench) -> None:
    """The population of the config "paper", exported and fed back"""
    study = "realizations=100", "snr.band=whole"
    model, _ = bench.run("paper", "model", *study)
    path = bench.folder / "catalogue.h5"
    years = export_catalogue(model, path)
    with h5py.File(path) as file:
        row("rows", len(file["mass_1"]), "years", years)
    own = *study, f"population.catalogue={path}", f"population.catalogue_years={years}", "output.keep=none"
    again, _ = bench.run("paper", "again", *own, "seed=2")
    one, two = (result.stack().as_dict()["scenarios"] for result in (model, again))
    row("scenario", "quantity", "model", "catalogue", "sampling errors")
    for name, memory in (("O4+O5", "displacement"), ("3CE", "displacement"), ("3CE", "spin")):
        errors = ", ".join(f"{each[name][memory]['finite_k_error']:.1%}" for each in (one, two))
        row(name, f"{memory} SNR", *(band(each[name][memory]["snr_final"]) for each in (one, two)), errors)
    for key in ("detected_per_year", "sign_known_per_year"):
        row("O4+O5", key, *(band(each["O4+O5"][key]) for each in (one, two)), "")


if __name__ == "__main__":
    main(__doc__, bilby, reference, release, long_table, catalogue)
