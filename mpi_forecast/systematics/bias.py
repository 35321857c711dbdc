"""From the fits of sampled events to the bias on a memory's amplitude, with its Monte Carlo error.

In each setup, the bias is b = sum of y / sum of x over the fitted events, where y and x are an event's shift and
information (see `terms`) over its chance of being drawn. A scenario's bias is the mean of its setups', each weighted by
the fraction p of the Bayesian information that it gives.

An event moves that mean by u = p (y - b x) / sum of x. Events with one binary are alike, so their u are added up first.
With those sums U for n binaries, the standard error is sqrt(n / (n - 1) sum of U^2). A few large terms make it
uncertain itself. So it is widened as for Student's t, with the degrees of freedom that match the terms' kurtosis:

    nu = 2 / (sum of U^4 / (sum of U^2)^2 - 1 / n),    at most n - 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from mpi_forecast.arrays import Array, finite_or_none
from mpi_forecast.json_keys import Inline, Key

from .records import FITTED, OUTCOMES

# Below this odd SNR of the co-precessing modes, the mirror solution is open and the bias need not be linear.
FAINT_ODD_SNR = 3.0
_ROUNDING = 1e-3  # a smaller bias may be no more than that


class Sample(NamedTuple):
    """The fits of one setup, and its part in a scenario."""

    records: Array  # of `fit_type`
    information: float  # in any unit that the scenario's setups have in common


@dataclass(frozen=True)
class EventCount:
    """Some of the events that were drawn for fits."""

    events: int
    fraction: Annotated[float, Key("evidence")]  # of the signal's SNR squared


@dataclass(frozen=True)
class Bias:
    """A signal's measured amplitude less 1, and the events that it rests on. Too few fits give None."""

    value: Annotated[float | None, Key("bias")]
    error: Annotated[float | None, Key("bias_error")]
    resolved: bool
    from_memory: Annotated[float | None, Key("bias_from_memory")]
    from_ringdown: Annotated[float | None, Key("bias_from_ringdown")]  # None if the data had no modes with m = 0
    counts: Inline[dict[str, EventCount]]  # under each of the `OUTCOMES`; and under "faint", some of the fitted ones


def bias_summary(samples: Sequence[Sample], index: int) -> Bias:
    """Return a memory's bias, its error, and the events that it leaves out or is unsure of.

    ``index`` is its place among the run's signals. A setup in which no event was fitted adds nothing to the bias, and
    all its events count as left out. If any fit `lacks_ringdown`, that part is left out of all, so that the bias has
    one meaning.
    """
    samples = [sample for sample in samples if sample.information > 0 and sample.records["weight"][:, index].any()]
    if any(lacks_ringdown(sample.records) for sample in samples):
        samples = [Sample(_without_ringdown(records), information) for records, information in samples]
    records = [sample.records for sample in samples]
    total = sum(sample.information for sample in samples)

    def counted(masks: list[Array]) -> EventCount:
        """Return the number of the events in the masks, and their fraction of the memory's SNR squared."""
        fraction = 0.0
        for sample, mask in zip(samples, masks, strict=True):
            fraction += sample.information / total * np.average(mask, weights=sample.records["weight"][:, index])
        return EventCount(sum(int(mask.sum()) for mask in masks), float(fraction))

    bias, error = bias_and_error(samples, index)
    rings = any(each["ringdown_shift"].any() for each in records)
    counts = {name: counted([each["outcome"] == code for each in records]) for code, name in enumerate(OUTCOMES)}
    counts["faint"] = counted([(each["outcome"] == FITTED) & (each["odd_snr"] < FAINT_ODD_SNR) for each in records])
    return Bias(
        value=finite_or_none(bias),
        error=finite_or_none(error),
        resolved=abs(bias) > max(2 * error, _ROUNDING),
        from_memory=finite_or_none(bias_and_error(samples, index, "memory_shift")[0]),
        from_ringdown=finite_or_none(bias_and_error(samples, index, "ringdown_shift")[0]) if rings else None,
        counts=counts,
    )


def lacks_ringdown(records: Array) -> bool:
    """Return whether any of these fits are from a release whose data had no modes with m = 0."""
    return bool(np.isnan(records["ringdown_shift"]).any())


def _without_ringdown(records: Array) -> Array:
    records = records.copy()
    records["shift"] -= np.nan_to_num(records["ringdown_shift"])
    records["ringdown_shift"] = 0
    return records


def bias_and_error(samples: Sequence[Sample], index: int, field: str = "shift") -> tuple[float, float]:
    """Return the bias that this ``field`` gives a memory, and its error. Too few fitted events give NaN."""
    fitted = [Sample(records[records["outcome"] == FITTED], information) for records, information in samples]
    fitted = [sample for sample in fitted if sample.information > 0 and sample.records["information"][:, index].any()]
    if not fitted:
        return math.nan, math.nan
    total = sum(sample.information for sample in fitted)
    bias = 0.0
    moves = []
    for records, information in fitted:
        y = records[field][:, index]
        x = records["information"][:, index]
        own_bias = y.sum() / x.sum()
        bias += information / total * own_bias
        moves.append(information / total * (y - own_bias * x) / x.sum())
    _, binary = np.unique(np.concatenate([records["waveform"] for records, _ in fitted]), return_inverse=True)
    return float(bias), widened_error(np.bincount(binary, np.concatenate(moves)))


def widened_error(moves: Array) -> float:
    """Return the error of a sum of independent terms U whose mean has been taken out, as in the module's docstring."""
    count = len(moves)
    squares = np.square(moves)
    if count < 2:
        return math.nan
    if not squares.any():
        return 0.0
    excess = np.square(squares / squares.sum()).sum() - 1 / count
    freedom = 2 / max(excess, 2 / (count - 1))
    return float(stdtrit(freedom, ndtr(1)) * math.sqrt(squares.sum() * count / (count - 1)))
