"""The options that only ``analyse`` has."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

from mpi_forecast.bayesian.chains.records import checked_steps
from mpi_forecast.config.names import look_up
from mpi_forecast.errors import InputError
from mpi_forecast.pipelines.sampled.request import Request
from mpi_forecast.storage.result_file import ResultFile

_BEST_PRECISION = 0.001
_WORST_PRECISION = 0.5


@dataclass(frozen=True)
class AnalyseRequest(Request):
    """The options of `analyse_result`."""

    steps: int | None = None
    precision: float | None = None
    memories: list[str] | None = None  # those that the precision is for

    def checked(self, file: ResultFile) -> Self:
        """Return the request with plain numbers, and with the memories in the file's order and spelling."""
        precision = self.precision
        if precision is not None and not (
            isinstance(precision, Real) and _BEST_PRECISION <= precision <= _WORST_PRECISION
        ):
            raise InputError(
                f"--precision is {precision!r}; it is the relative error of an SNR, from {_BEST_PRECISION} to "
                f"{_WORST_PRECISION}, such as 0.03 for 3%"
            )
        return replace(
            self,
            steps=None if self.steps is None else checked_steps("--steps", self.steps),
            precision=None if precision is None else float(precision),
            memories=self._memories_in(file),
        )

    def _memories_in(self, file: ResultFile) -> list[str] | None:
        if self.memories is None:
            return None
        if self.precision is None:
            raise InputError(
                "--memory says which SNRs --precision is for; give that too. Every chain measures all memories"
            )
        if not self.memories:
            raise InputError("memories: the list is empty; leave it out to reach the precision in all")
        named = {look_up(name, file.signals, "memory", f"--memory, in {file.path}") for name in self.memories}
        return [name for name in file.signals if name in named]
