"""Small studies, and ways to compare their files."""

import csv
import gzip
import io
import shutil

import h5py
import numpy as np

import mpi_forecast as mf
from mpi_forecast.population.events import EVENT_COLUMNS

from . import DATA

SMALL = {"realizations": 4, "waveforms.count": 12, "population.z_max": 0.4}
SMALL |= {f"scenarios.{name}.z_max": 0.3 for name in ("O4", "O4+O5", "O4+O5+India")}
# A dozen nearby events, each with its own waveform.
PER_EVENT = SMALL | {"waveforms.count": "per-event", "realizations": 2, "population.z_max": 0.06}
AWKWARD = '_<script>document.title="hacked"</script> $\\bad{$ & =1'
PRECESSING = mf.Binary(0.6, (0.4, -0.3, 0.2), (-0.1, 0.5, -0.3))


def set_flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def saved(folder, *events, above=""):
    lines = [",".join(map(str, line)) for line in (events[0], *(each.values() for each in events))]
    (folder / "events.csv").write_text(above + "\n".join(lines))
    return folder / "events.csv"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def unpacked(source, folder):
    shutil.copytree(source, folder, dirs_exist_ok=True)
    (folder / "result.h5").write_bytes(gzip.decompress((folder / "result.h5.gz").read_bytes()))
    return folder


def reference_events():
    text = (DATA / "reference_events.csv").read_text()
    return [{name: float(value) for name, value in row.items()} for row in rows(text)]


def binary_of(event):
    spins = ([event[f"spin_{body}{axis}"] for axis in "xyz"] for body in (1, 2))
    return mf.Binary(event["mass_2"] / event["mass_1"], *spins)


def contents(path):
    """Every number in a result file."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset) and name not in ("config", "inputs", "provenance"):
            found[name] = item[()]

    with h5py.File(path) as file:
        file.visititems(note)
    return found


def assert_same_contents(path, other):
    one, two = contents(path), contents(other)
    assert one.keys() == two.keys()
    assert len(one) > 40
    for name, values in one.items():
        np.testing.assert_array_equal(values, two[name], err_msg=name, strict=True)


def export_catalogue(result, path):
    """Write all of a run's events as a catalogue, and return the years that it stands for."""
    chunks = [{name: chunk[name] for name in (*EVENT_COLUMNS, "redshift")} for chunk in result.events()]
    with h5py.File(path, "w") as file:
        for name in chunks[0]:
            file[name] = np.concatenate([chunk[name] for chunk in chunks])
    years = max(each["years"] for each in result.stack().as_dict()["scenarios"].values())
    return years * result.config["realizations"]


def toy_modes(binary, length):
    """A cheap chirp with a ringdown and an odd mode, which depends on the mass ratio and a spin."""
    times = np.arange(-length - 60.0, 161)
    eta = binary.mass_ratio / (1 + binary.mass_ratio) ** 2
    frequency = 0.08 * (1 + np.logaddexp(0, -times / 10) * 4 * eta) ** (-3 / 8)
    phase = 2 * np.pi * np.cumsum(frequency)
    amplitude = 1.5 * eta * (frequency / 0.08) ** (2 / 3) / (1 + np.exp((times - 20) / 10))
    odd = (1.2 - binary.mass_ratio + binary.spin_1[2] / 4) * 0.3j * np.exp(-1.5j * phase)
    return times, {(2, 2): amplitude * np.exp(-1j * phase), (3, 3): amplitude * odd}


TOY = mf.Model("toy", toy_modes)
