"""The built-in waveform models, one entry each. Configs, messages, ``doctor`` and the recorded versions follow these.

Every config is checked against this file, so importing it must load neither NumPy nor LAL. An entry reaches its code
through `_late`.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from .domain import LEAST_MASS_RATIO, Domain

if TYPE_CHECKING:
    from mpi_forecast.binaries import Binary

    from .modes import Generate


class Package(NamedTuple):
    """An optional package that a model needs."""

    name: str  # as pip knows it
    advice: str  # on how to install it
    command: str = ""  # for a shell, if no extra is enough; the tests' environment is made with it
    least: tuple[int, ...] = ()  # the first release that gives the model as it is documented

    @property
    def remedy(self) -> str:
        """What to tell a user who lacks the package."""
        return f"{self.advice}: {self.command}" if self.command else self.advice


@dataclass(frozen=True)
class Entry:
    """All that the program knows of a built-in model. Times are in units of the total mass M, and frequencies are M f.

    Parameters
    ----------
    name
        Its value of ``waveforms.model``.
    load
        Returns its ``generate`` (see `Model`), given the path of its data file if it has one.
    domain, has_32_mode
        As in `Model`.
    file_url
        Where users fetch its data file, for the key ``waveforms.files.<name>``.
    with_earlier_lal
        Only for a model that needs lalsuite 8: what is wrong before that, as the end of "lalsimulation 6.2.1 ...".
    longest
        The largest ``waveforms.length`` that it can give.
    lowest_reference, highest_reference
        The range of reference frequencies that it takes.
    earliest_reference
        The longest time from the reference frequency to the merger.
    start_frequency
        Only for a model whose spins hold where it starts: the highest start, given the binary and the length.
    """

    name: str
    load: "Callable[[Path | None], Generate]"
    _: KW_ONLY
    domain: Domain
    has_32_mode: bool = True
    package: Package | None = None
    file_url: str | None = None
    with_earlier_lal: str | None = None
    longest: float = math.inf
    lowest_reference: float = 2e-5  # 2 Hz at two solar masses
    highest_reference: float = 0.2  # past every ringdown
    earliest_reference: float = math.inf
    start_frequency: "Callable[[Binary, int], float] | None" = None

    @property
    def where_to_get_file(self) -> str:
        """The advice on fetching the model's data file."""
        return f"download {self.file_url} and set waveforms.files.{self.name} to its path"


def _late(module: str) -> ModuleType:
    """Import a module of this folder."""
    return import_module(f".{module}", __package__)


_GWSURROGATE = Package("gwsurrogate", 'install the extra "paper", which needs a C++ compiler')
# pip's isolated build fails for both: NRSur7dq2 does not declare NumPy, and pygsl_lite needs an earlier setuptools.
_NRSUR7DQ2 = Package(
    "NRSur7dq2",
    "with a C compiler, run",
    "pip install 'setuptools>=75' && pip install --no-build-isolation NRSur7dq2",
)
_PYSEOBNR = Package(
    "pyseobnr",
    "with GSL, a C++ compiler and swig 4.3 or earlier, run",
    "pip install 'setuptools>=75,<81' setuptools_scm && pip install --no-build-isolation pygsl_lite && "
    "pip install 'pyseobnr>=0.3.7'",
    least=(0, 3, 7),  # earlier ones leave out the asymmetries between m and -m unless asked
)

_ENTRIES = (
    Entry(
        "IMRPhenomXO4a",
        lambda _: _late("phenom_x").Approximant("IMRPhenomXO4a", tuned=True),
        domain=Domain(min_mass_ratio=LEAST_MASS_RATIO),
        with_earlier_lal="has an earlier IMRPhenomXO4a, which moves single binaries' spin memory SNRs by factors of "
        "0.5 to 2.4",
    ),
    Entry(
        "IMRPhenomXPNR",
        lambda _: _late("phenom_x").Approximant("IMRPhenomXPNR", tuned=True, spin_taylor=True),
        domain=Domain(min_mass_ratio=LEAST_MASS_RATIO),
        with_earlier_lal="has an earlier IMRPhenomXPNR, or none",
        lowest_reference=5e-4,  # LAL's cost grows as its power -8/3
        earliest_reference=1e7,
    ),
    Entry(
        "IMRPhenomXPHM",
        lambda _: _late("phenom_x").Approximant("IMRPhenomXPHM"),
        domain=Domain(min_mass_ratio=LEAST_MASS_RATIO),
    ),
    Entry(
        "IMRPhenomTPHM",
        lambda _: _late("time_domain").phenom_tphm,
        domain=Domain(min_mass_ratio=LEAST_MASS_RATIO),
        has_32_mode=False,
        earliest_reference=3e6,
    ),
    Entry(
        "SEOBNRv4PHM",
        lambda _: _late("time_domain").seobnr_v4phm,
        domain=Domain(min_mass_ratio=1 / 100),
        has_32_mode=False,
        earliest_reference=3e6,
        start_frequency=lambda binary, length: _late("time_domain").seobnr_start(binary, length),
    ),
    Entry(
        "SEOBNRv5PHM",
        lambda _: _late("other_packages").seobnr_v5phm(),
        domain=Domain(min_mass_ratio=1 / 100),
        package=_PYSEOBNR,
        earliest_reference=1e6,  # which takes 2 GB
    ),
    Entry(
        "NRSur7dq2",
        lambda _: _late("other_packages").nrsur7dq2(),
        domain=Domain(min_mass_ratio=1 / 2, max_spin=0.8),
        package=_NRSUR7DQ2,
        longest=4490,
        highest_reference=0.063,
        earliest_reference=4300,
    ),
    Entry(
        "NRSur7dq4",
        lambda file: _late("surrogates").from_gwsurrogate("NRSur7dq4", file),
        domain=Domain(min_mass_ratio=1 / 4),
        package=_GWSURROGATE,
        file_url="https://zenodo.org/record/3348115/files/NRSur7dq4.h5",
        longest=4300,
        highest_reference=0.0639,  # gwsurrogate's limit is an orbital M omega of 0.201
        earliest_reference=4300,
    ),
    Entry(
        "NRHybSur3dq8",
        lambda file: _late("surrogates").from_gwsurrogate("NRHybSur3dq8", file, hybrid=True),
        domain=Domain(min_mass_ratio=1 / 8, precessing=False),
        package=_GWSURROGATE,
        file_url="https://zenodo.org/record/3348115/files/NRHybSur3dq8.h5",
        earliest_reference=1e6,  # it is sampled every 1 M from there
    ),
)
BUILT_IN = {entry.name: entry for entry in _ENTRIES}

# Grant & Nichols use the first model from this mass ratio up, and the second below it.
_PAPER_RULE = (BUILT_IN["NRSur7dq4"], BUILT_IN["SEOBNRv4PHM"])
PAPER_SPLIT_MASS_RATIO = 0.25

# The entries that each value of waveforms.model stands for.
CHOICES: dict[str, tuple[Entry, ...]] = {entry.name: (entry,) for entry in _ENTRIES} | {"paper": _PAPER_RULE}
MODEL_NAMES = tuple(CHOICES)
NAMES_WITH_FILES = tuple(entry.name for entry in _ENTRIES if entry.file_url)  # the keys of waveforms.files
PACKAGES = tuple(dict.fromkeys(entry.package for entry in _ENTRIES if entry.package))
