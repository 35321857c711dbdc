"""A table with too many rows is refused before it can fill the memory."""

import gzip
import json
import subprocess
import sys

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.conversions.names import VOCABULARY
from mpi_forecast.readers import row_limit, text
from mpi_forecast.readers.table_files import open_table
from mpi_forecast.readers.trees import opened
from support import CASES

HEADER = "# 3 notes\nname,mass_1,mass_2\n"
TEXTS = {
    "text": lambda count: (HEADER + "a,36,29\n" * count).rstrip().encode(),
    "blank lines and comments": lambda count: (HEADER + "a,36,29\r\n\r\n# 1, 2\r\n" * count).encode(),
    "UTF-16": lambda count: (HEADER + "a,36,29\r" * count).encode("utf-16"),
    "gzip": lambda count: gzip.compress((HEADER + "a,36,29\n" * count).encode()),
    "XML": lambda count: b"<?xml version='1.0'?>\n<LIGO_LW>\n" + b"\t\t36,29,\n" * count + b"</LIGO_LW>",
    "JSON records": lambda count: json.dumps([{"mass_1": 36, "mass_2": 29}] * count, indent=2).encode(),
    "JSON columns": lambda count: json.dumps({"mass_1": [36] * count, "mass_2": [29] * count}, indent=2).encode(),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_rows_are_counted_exactly_before_they_are_parsed(kind, monkeypatch, tmp_path):
    monkeypatch.setattr(row_limit, "MAX_ROWS", 50)
    monkeypatch.setattr(text, "_BLOCK_BYTES", 37)
    (path := tmp_path / "table").write_bytes(TEXTS[kind](50))
    row_limit.check_text_length(path)
    path.write_bytes(TEXTS[kind](51))
    with pytest.raises(mf.InputError, match="more than the limit of 50 rows"), opened(path):
        pass


@pytest.mark.parametrize("layout", ["columns", "records", "pandas"])
def test_an_hdf5_table_is_refused_unread(layout, tmp_path):
    """Reading so many rows would take terabytes."""
    count = 10**12
    with h5py.File(tmp_path / "table.h5", "w") as file:
        if layout == "records":
            file.create_dataset("events", (count,), np.dtype([("mass_1", float), ("mass_2", float)]), chunks=True)
        elif layout == "pandas":
            file["df/block0_items"] = ["mass_1", "mass_2"]
            file.create_dataset("df/block0_values", (count, 2), float, chunks=True)
        else:
            for name in ("mass_1", "mass_2"):
                file.create_dataset(name, (count,), float, chunks=True)
    with pytest.raises(mf.InputError, match="limit of 2,000,000 rows"), open_table(tmp_path / "table.h5", VOCABULARY):
        pass


def test_a_table_that_exhausts_the_memory_is_named():
    with pytest.raises(mf.InputError, match=r"event\.csv: too large for .* memory"), opened(CASES / "event.csv"):
        np.empty(2**58)


@pytest.mark.slow
def test_one_row_too_many_within_2_gb(tmp_path):
    header, row = (CASES / "event.csv").read_text().splitlines(keepends=True)
    (tmp_path / "events.csv.gz").write_bytes(gzip.compress((header + row * 2_000_001).encode(), 1))
    command = sys.executable, "-m", "mpi_forecast", "snr", tmp_path / "events.csv.gz", "--network", "O3"
    ended = subprocess.run(["bash", "-c", 'ulimit -v 2000000; "$@"', "-", *command], capture_output=True, text=True)
    assert ended.returncode == 2
    assert "more than the limit of 2,000,000 rows" in ended.stderr
