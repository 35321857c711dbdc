"""The reader of LIGO_LW, the XML format of LAL's tools."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from mpi_forecast.errors import InputError, describe

_SPINS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")
_COMMON = (*_SPINS, "inclination", "coa_phase", "polarization", "geocent_end_time")
# The columns that are read, by table. The many others are mostly left at 0, which would contradict the masses.
_COLUMNS = {
    "sim_inspiral": ("simulation_id", "mass1", "mass2", "distance", "longitude", "latitude", *_COMMON, "waveform"),
    "sim_cbc": ("mass1_det", "mass2_det", "d_lum", "ra", "dec", *_COMMON, "f22_ref_spin", "cbc_model"),
}


def is_ligo_lw(text: str) -> bool:
    return "<LIGO_LW" in text[:2000]


@contextmanager
def document(path: Path, text: str, contents: str, **options: Any) -> Iterator[Any]:
    """Parse a LIGO_LW document. Any failure within the block is refused as "not a LIGO_LW file of ``contents``"."""
    from igwn_ligolw.utils import load_fileobj

    try:
        with redirect_stderr(io.StringIO()):
            yield load_fileobj(io.BytesIO(text.encode("utf-8", "replace")), **options)
    except Exception as error:  # the parser fails in many ways
        raise InputError(f"{path}: not a LIGO_LW file of {contents} ({describe(error)})") from None


def injections(path: Path, text: str) -> dict[str, dict[str, list[Any]]]:
    """Return the injections of ligo.skymap or lalapps_inspinj, by table and column. Empty columns are left out."""
    tables = {}
    with document(path, text, "injections") as loaded:
        for table in loaded.getElementsByTagName("Table"):
            columns = {name: [getattr(row, name, None) for row in table] for name in _COLUMNS.get(table.Name, ())}
            filled = {name: cells for name, cells in columns.items() if set(cells) - {None}}
            if filled:
                tables[table.Name] = filled
    if not tables:
        raise InputError(f"{path}: a LIGO_LW file without injections, which are in a table {' or '.join(_COLUMNS)}")
    return tables
