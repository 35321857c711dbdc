"""The XML of LAL's tools: LIGO_LW."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from mpi_forecast.errors import InputError, describe

_SPINS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")
_OF_BOTH = (*_SPINS, "inclination", "coa_phase", "polarization", "geocent_end_time")
# The many others of these tables are mostly left at 0, which would contradict the masses.
_COLUMNS = {
    "sim_inspiral": ("simulation_id", "mass1", "mass2", "distance", "longitude", "latitude", *_OF_BOTH, "waveform"),
    "sim_cbc": ("mass1_det", "mass2_det", "d_lum", "ra", "dec", *_OF_BOTH, "f22_ref_spin", "cbc_model"),
}


def is_ligo_lw(text: str) -> bool:
    return "<LIGO_LW" in text[:2000]


@contextmanager
def document(path: Path, text: str, contents: str, **options: Any) -> Iterator[Any]:
    """What goes wrong within the block is refused as no LIGO_LW file of these ``contents``."""
    from igwn_ligolw.utils import load_fileobj

    try:
        with redirect_stderr(io.StringIO()):
            yield load_fileobj(io.BytesIO(text.encode("utf-8", "replace")), **options)
    except Exception as error:  # the parser fails in many ways
        raise InputError(f"{path}: not a LIGO_LW file of {contents} ({describe(error)})") from None


def injections(path: Path, text: str) -> dict[str, dict[str, list[Any]]]:
    """By table and column, as ligo.skymap and lalapps_inspinj write them. Empty columns are left out."""
    found = {}
    with document(path, text, "injections") as loaded:
        for table in loaded.getElementsByTagName("Table"):
            columns = {name: [getattr(row, name, None) for row in table] for name in _COLUMNS.get(table.Name, ())}
            if columns := {name: cells for name, cells in columns.items() if set(cells) - {None}}:
                found[table.Name] = columns
    if not found:
        raise InputError(f"{path}: a LIGO_LW file without injections, which are in a table {' or '.join(_COLUMNS)}")
    return found
