"""What the hand-written vector code of snr/lanes.py gains over the plain compiled loop of snr/kernel.py."""

import time
from collections import Counter
from unittest.mock import patch

from common import Bench, main, row

# isort: split
import numpy as np

import mpi_forecast as mf
from mpi_forecast.snr import kernel, vector_kernel

# A sixteenth of the waveforms and of the realizations, so that each waveform has as many events as in the whole run.
SMALL_RUNS = {
    "today": {"waveforms.count": 64, "realizations": 6},
    "gwtc3": {"waveforms.count": 64, "realizations": 19},
}


def measured(bench: Bench, config: str) -> Counter:
    """Return the CPU seconds of a run in which both loops take every call in turn, and their largest difference."""
    totals = Counter()

    def both(*arguments) -> None:
        *inputs, out = arguments
        plain = np.zeros_like(out)
        turns = [("vector", vector_kernel.sum_series, out), ("plain", kernel.plain_sum_series, plain)]
        totals["calls"] += 1
        if totals["calls"] % 4 < 2:  # the second finds the table in the cache, and calls come in pairs
            turns.reverse()
        for name, loop, target in turns:
            began = time.process_time()
            loop(*inputs, target)
            totals[name] += time.process_time() - began
        began = time.process_time()
        events = np.s_[..., : -kernel.PADDING]
        totals["difference"] = max(totals["difference"], float(abs(plain - out)[events].max() / out[events].max()))
        totals["comparing"] += time.process_time() - began

    with patch.object(kernel, "fastest_loop", lambda: both):
        began = time.process_time()
        mf.run_forecast(config, bench.folder / f"lanes-{config}.h5", SMALL_RUNS[config], overwrite=True)
        totals["run"] = time.process_time() - began - totals["plain"] - totals["comparing"]
    return totals


def against_plain(bench: Bench) -> None:
    """CPU time in one process, on the tables and events of small runs."""
    for loop in (vector_kernel.sum_series, kernel.plain_sum_series):
        kernel._check(loop)  # which compiles it
    row("config", "seconds", "fraction in the loop", "plain over vector loop", "the same of the run", "difference")
    for config in SMALL_RUNS:
        totals = measured(bench, config)
        run, vector, plain = totals["run"], totals["vector"], totals["plain"]
        row(config, run, vector / run, plain / vector, (run - vector + plain) / run, totals["difference"])


if __name__ == "__main__":
    main(__doc__, against_plain)
