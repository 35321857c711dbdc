"""The records of what the chains found, and of where a Bayesian estimate is from. docs/analysis.md has the checks."""

from dataclasses import dataclass
from typing import Annotated

from mpi_forecast.json_keys import Inline, Key, Unwritten


@dataclass(frozen=True)
class Basis:
    """What one scenario's Bayesian estimate of one signal rests on."""

    source: str  # CHAINS or FITTED_CURVE
    share: float | None  # the information over the optimal SNR squared
    relative_error: float | None  # of the SNR, from the error of that share
    # By quantity, the fraction of the optimal SNR squared outside the fitted curve's range. None for chains.
    outside_curve: Annotated[dict[str, float] | None, Key("outside_calibration")]


@dataclass(frozen=True)
class ShareInBin:
    """The mean share in one bin of the events' total SNR."""

    total_snr: float
    share: float
    share_error: float | None
    events: int


@dataclass(frozen=True)
class CurveShare:
    """The fitted curve's mean share for the events of some chains."""

    share: float | None
    difference: float | None  # the chains' share less this one
    difference_error: float | None  # the errors of both, in quadrature


@dataclass(frozen=True)
class SignalShare:
    """The mean share of one signal in a network's chains, with its checks. A value is None if too few chains tell."""

    share: float | None
    share_error: float | None
    drift: float | None  # the share from the early draws, less that from the late ones
    drift_error: float | None
    prior_check: float | None  # should be 1
    prior_check_error: float | None
    by_total_snr: list[ShareInBin]
    by_curve: Annotated[CurveShare | None, Key("calibration")]  # None for a signal without a fitted curve


@dataclass(frozen=True)
class NetworkChains:
    """What the chains of one network found."""

    network: str
    shared_with: list[str]  # the networks that differ from it only in names
    events: int  # with a chain
    failed: int  # the events that had no waveform
    steps: int
    independent_draws: float | None  # in the median chain
    long_enough: bool
    agrees_with_curve: Annotated[bool | None, Key("agrees_with_calibration")]  # None if they cannot be compared
    signals: Inline[dict[str, SignalShare]]


@dataclass(frozen=True)
class AnalysisFindings:
    """What `analyse` has found for one question, and what it has yet to do."""

    networks: list[NetworkChains]
    missing: list[str]  # the networks without chains
    for_other_settings: bool  # whether there are chains that serve only another question
    possible: bool  # whether the run can be analysed
    # The signals that get their estimate only from chains. None if the file lacks the events for any estimate.
    without_curve: Unwritten[list[str] | None]
