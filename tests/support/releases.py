"""Small releases of posterior samples, as PESummary writes them."""

import json

import h5py
import numpy as np

from . import CASES, ROOT
from .studies import rows

EVENT = {name: float(value) for name, value in rows((CASES / "events_fref20.csv").read_text())[1].items()}
FREQUENCY, ASD = np.loadtxt(ROOT / "mpi_forecast" / "data" / "noise" / "AplusDesign.txt").T


def release(path, count=5, time=EVENT["geocent_time"], as_json=False):
    """In PESummary's layout. The samples differ in distance, and the mix lacks what it does in the real ones."""
    samples = {name: np.full(count, value) for name, value in EVENT.items() if name != "reference_frequency"}
    samples |= {"geocent_time": np.full(count, time), "L1_optimal_snr": np.ones(count)}
    samples["luminosity_distance"] *= 1 + np.arange(count) / count
    mixed = {name: values for name, values in samples.items() if name != "geocent_time" and "snr" not in name}
    tree = {
        "C01:IMRPhenomXO4a": {
            "posterior_samples": samples,
            "injection_data": samples,
            "meta_data": {"meta_data": {"f_ref": [20.0], "f_low": [11.0], "approximant": ["IMRPhenomXO4a"]}},
            "config_file": {"config": {"minimum-frequency": ["{ 'H1': 20, 'L1': 35, waveform: 11 }"]}},
            "psds": {"H1": np.c_[FREQUENCY, ASD**2].tolist(), "L1": np.c_[FREQUENCY, 4 * ASD**2].tolist()},
        },
        "C01:Mixed": {"posterior_samples": mixed, "psds": {}},
        "history": {"program": ["summarypages"]},
    }

    def write(group, node):
        for name, child in node.items():
            if name in ("posterior_samples", "injection_data"):
                table = np.rec.fromarrays(list(child.values()), names=list(child))
                group[name] = {"parameter_names": list(child), "samples": table.tolist()} if as_json else table
            elif isinstance(child, dict):
                write(group.setdefault(name, {}) if as_json else group.create_group(name), child)
            else:
                group[name] = child
        return group

    if as_json:
        path.write_text(json.dumps(write({}, tree)))
    else:
        with h5py.File(path, "w") as file:
            write(file, tree)
    return path
