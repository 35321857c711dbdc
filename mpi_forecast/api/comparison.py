"""The public `Comparison`: scenarios against one another."""

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from mpi_forecast.report.comparison_text import comparison_json, comparison_tables, comparison_warnings
from mpi_forecast.report.selection import Names, some_of
from mpi_forecast.report.text import with_warnings
from mpi_forecast.results.comparison import Contrasts

from .outputs import PRINTED_WIDTH, figure_of, write_table

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Comparison:
    """Each scenario against another, as `Answers.compare` returns it. Printed, it is what ``compare`` prints.

    The *ratio* is that of the SNRs squared at the two scenarios' ends, each from the mean SNR over realizations. The
    *shift* is how much later the detection comes, in years. Their errors are from the finite numbers of realizations
    and shared waveforms, and are small for scenarios that see the same events.

    Examples
    --------
    With the file that the example of `run_forecast` writes:

    >>> import mpi_forecast as mf
    >>> comparison = mf.open_result("small.h5").stack().compare("2CE", estimate="sign_cut")
    >>> comparison.as_dict()["scenarios"]["3CE"]["spin"]["ratio"] > 1
    True
    """

    def __init__(self, contrasts: Contrasts) -> None:
        self._contrasts = contrasts

    def __repr__(self) -> str:
        tables = [table.text(PRINTED_WIDTH) for table in comparison_tables(self._contrasts)]
        return with_warnings(tables, comparison_warnings(self._contrasts), PRINTED_WIDTH)

    def table(self, *, file: str | os.PathLike[str] | None = None, overwrite: bool = False) -> "Table":
        """Return an astropy table with a row for each scenario and signal; docs/designs.md explains its columns.

        ``file`` also writes it, as CSV, LaTeX or Markdown by the suffix, and ``overwrite`` lets that replace a file.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> table = mf.open_result("small.h5").stack().compare("2CE", estimate="sign_cut").table()
        >>> print(*table.colnames[:7])
        scenario signal estimate against paired ratio error
        """
        from mpi_forecast.report.data_tables import comparison_data
        from mpi_forecast.report.table_files import table_text

        data = comparison_data(self._contrasts)
        for_readers = partial(comparison_tables, self._contrasts)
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
        """Draw the ratio and the shift against the swept value, or without one, with a row for each scenario.

        ``signal``, ``size``, ``note`` and ``ax`` are as in `Answers.plot`. A signal has a panel for its ratio, and one
        for its shift unless no detection is within 30 years of the end.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> figure = mf.open_result("small.h5").stack().compare("2CE", estimate="sign_cut").plot()
        >>> print(figure.axes[0].get_xlabel())
        Ratio of SNR squared
        """
        from mpi_forecast.report.comparison_figure import comparison_drawing, comparison_note

        contrasts = self._contrasts
        signals = some_of(contrasts.signals[0] if signal is None else signal, contrasts.signals, "signal")
        return figure_of(comparison_drawing(contrasts, signals), comparison_note(contrasts) if note else "", size, ax)

    def as_dict(self) -> dict[str, Any]:
        """Return what ``mpi-forecast compare --json`` prints; docs/designs.md explains each key."""
        return comparison_json(self._contrasts)
