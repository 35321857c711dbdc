"""``python -m mpi_forecast`` is ``mpi-forecast``."""

from mpi_forecast.cli import entry_point

entry_point()
