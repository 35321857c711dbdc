"""The public `Spectrum`: which frequencies and detectors carry a scenario's information."""

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from mpi_forecast.arrays import Array
from mpi_forecast.report.selection import Names, some_of
from mpi_forecast.report.spectrum_text import (
    scope_of,
    spectrum_rows,
    spectrum_sentences,
    spectrum_tables,
    spectrum_warnings,
)
from mpi_forecast.report.text import paragraph, with_warnings
from mpi_forecast.results.spectrum import InformationSpectrum

from .outputs import PRINTED_WIDTH, figure_of, write_table

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Spectrum:
    """The fractions of each signal's stacked information by detector and band, as `measure_spectrum` returns them.

    The information is the Bayesian SNR squared. Dividing the noise amplitude in a band of fraction F by k multiplies it
    by 1 + F (k^2 - 1), if each event's share stays as it is. Printed, a spectrum says where the information lies.

    Examples
    --------
    With the file that the example of `run_forecast` writes:

    >>> import mpi_forecast as mf
    >>> print(mf.measure_spectrum("small.h5", "2CE", events=4))  # doctest: +ELLIPSIS
    In 2CE, half of the displacement memory's information lies below ...
    """

    def __init__(self, found: InformationSpectrum, edges: Array) -> None:
        self._found = found
        self._edges = edges

    def __repr__(self) -> str:
        sentences = [paragraph(sentence, PRINTED_WIDTH) for sentence in spectrum_sentences(self._found)]
        return with_warnings(sentences, spectrum_warnings(self._found), PRINTED_WIDTH)

    def table(self, *, file: str | os.PathLike[str] | None = None, overwrite: bool = False) -> "Table":
        """Return the astropy table that ``mpi-forecast spectrum`` prints. A signal's fractions add up to 1.

        ``file`` also writes it, as CSV, LaTeX or Markdown by the suffix, and ``overwrite`` lets that replace a file.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> print(*mf.measure_spectrum("small.h5", "2CE", events=4).table().colnames)
        signal detector f_low f_high fraction error
        """
        from mpi_forecast.report.data_tables import table_of
        from mpi_forecast.report.table_files import table_text

        data = table_of(spectrum_rows(self._found, self._edges), warnings=spectrum_warnings(self._found))
        for name in ("f_low", "f_high"):
            data[name].unit = "Hz"
            data[name].format = "g"
        for_readers = partial(spectrum_tables, self._found, self._edges)
        write_table(file, overwrite, lambda path: table_text(path, lambda: data, for_readers))
        return data

    def plot(
        self,
        *,
        signal: Names = None,
        size: str | float | Sequence[float] | None = None,
        note: bool = True,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Figure":
        """Draw the information in an octave against frequency, over the noise curves.

        ``signal``, ``size``, ``note`` and ``ax`` are as in `Answers.plot`.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> print(mf.measure_spectrum("small.h5", "2CE", events=4).plot(signal="spin").axes[0].get_title())
        Spin memory in 2CE
        """
        from mpi_forecast.report.figures import cuts_note
        from mpi_forecast.report.spectrum_figure import spectrum_drawing

        found = self._found
        signals = some_of(found.signals[0] if signal is None else signal, found.signals, "signal")
        return figure_of(spectrum_drawing(found, signals), cuts_note(scope_of(found)) if note else "", size, ax)
