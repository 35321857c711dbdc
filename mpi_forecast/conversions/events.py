"""From any table of mergers to our own columns."""

from dataclasses import dataclass, field

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY
from mpi_forecast.population.events import EVENT_COLUMNS

from .angles import Draws, complete_angles, orientation
from .masses import masses_and_distance
from .names import KINDS
from .reading import Reading
from .spins import read_spins

REFERENCE = "reference"  # the key of the reference frequency, as M f
_LEFT_OUT = {"lambda_1": "tides", "lambda_2": "tides", "lambda_tilde": "tides", "eccentricity": "eccentricities"}


@dataclass(frozen=True)
class Advice:
    """What is known of a table besides its columns."""

    frequencies: dict[str, float] = field(default_factory=dict)  # reference frequencies in Hz, by who states them
    frequency_option: str = "the key reference_frequency"
    frame: str | None = None
    frame_option: str = "a name such as mass_1_source or mass_1_detector"
    draws: Draws = field(default_factory=Draws)


def event_columns(reading: Reading, advice: Advice) -> dict[str, Array]:
    """`EVENT_COLUMNS` and `REFERENCE`, with the heavier body labelled 1."""
    complete_angles(reading, advice.draws)
    mass_1, mass_2, distance = masses_and_distance(reading, advice.frame, advice.frame_option)
    spins = read_spins(reading, mass_2 / mass_1)
    hertz = _reference_frequency(reading, advice, any(spin.precesses for spin in spins))
    iota, spin_1, spin_2 = orientation(reading, spins, (mass_1, mass_2), hertz, advice.draws)
    warn_of_other_physics(reading)

    swapped = mass_2 > mass_1
    spin_1, spin_2 = heavier_first(swapped, spin_1, spin_2)
    values = np.maximum(mass_1, mass_2), np.minimum(mass_1, mass_2), *spin_1, *spin_2, distance, iota
    columns = dict(zip(EVENT_COLUMNS, values, strict=False))
    columns |= {name: reading[name] for name in EVENT_COLUMNS[len(values) :]}
    reference = (
        np.full(len(reading), REFERENCE_FREQUENCY) if hertz is None else hertz * (mass_1 + mass_2) * lal.MTSUN_SI
    )
    # A frequency that was worked out from M f = 0.03 is that, whatever its last digits.
    reference[np.isclose(reference, REFERENCE_FREQUENCY, rtol=1e-6, atol=0)] = REFERENCE_FREQUENCY
    return columns | {"phase": columns["phase"] + np.pi * swapped, REFERENCE: reference}


def heavier_first(swapped: Array, spin_1: Array, spin_2: Array) -> tuple[Array, Array]:
    """x points from body 2 to body 1, so swapping the labels turns the frame by pi about z."""
    turn = np.array([[-1], [-1], [1]])
    return np.where(swapped, turn * spin_2, spin_1), np.where(swapped, turn * spin_1, spin_2)


def warn_of_other_physics(reading: Reading) -> None:
    for name, physics in _LEFT_OUT.items():
        if (abs(reading.loosely(name)) > 0).any():
            reading.warn(f"the waveforms are of black holes on circular orbits, so its {physics} are left out")


def _reference_frequency(reading: Reading, advice: Advice, precesses: bool) -> Array | None:
    """In Hz; None for M f = 0.03."""
    stated = {who: np.full(len(reading), hertz) for who, hertz in advice.frequencies.items()}
    if "reference_frequency" in reading:
        title, column = reading.title("reference_frequency"), reading["reference_frequency"]
        if "f_lower" in reading:  # for LAL and pycbc, 0 means the start
            column = np.where(column == 0, reading["f_lower"], column)
        if column.any() or not stated:
            reading.refuse(
                column == 0, lambda _: f"{title} is 0, which stands for a start that the table does not give"
            )
            stated = {title: column} | stated
    if stated:
        (first, hertz), *others = stated.items()
        for who, other in others:
            _check_frequencies(reading, {first: hertz, who: other})
        return hertz

    remedy = f"{advice.frequency_option} gives it, in Hz"
    if precesses and not reading.is_plain:
        raise reading.refusal(f"its spins precess, but it states no reference frequency at which they hold; {remedy}")
    is_foreign = "theta_jn" in reading or "tilt_1" in reading or bool(reading.chosen)
    if not reading.is_plain or (precesses and is_foreign):
        what = "the spins and phase hold" if precesses else "the phase holds"
        if precesses or "phase" not in advice.draws.made:
            reading.warn(f"it states no reference frequency, so {what} at M f = {REFERENCE_FREQUENCY}; {remedy}")
    return None


def _check_frequencies(reading: Reading, pair: dict[str, Array]) -> None:
    """Two statements of the reference frequency in Hz, under who makes them."""
    (first, one), (second, other) = pair.items()
    reading.contradict(
        ~KINDS["reference_frequency"].agree(other, one),
        lambda row: f"the reference frequency is {one[row]:g} Hz by {first}, but {other[row]:g} Hz by {second}",
    )
