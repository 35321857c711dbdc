"""The conversion of any table of mergers to our own columns, with the frequency at which its spins and phase hold."""

from dataclasses import dataclass, field

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY
from mpi_forecast.population.events import EVENT_COLUMNS

from .angles import MissingDraws, complete_angles, orientation
from .mass_columns import masses_and_distance
from .names import QUANTITY_TYPES
from .quantity_reader import QuantityReader
from .spin_columns import read_spins

REFERENCE_MF = "reference"  # the key of the column that has the reference frequency as M f
# The quantities that the waveforms leave out, with the word that a warning has for each.
_LEFT_OUT = {"lambda_1": "tides", "lambda_2": "tides", "lambda_tilde": "tides", "eccentricity": "eccentricities"}


@dataclass(frozen=True)
class TableContext:
    """What the user and a file's metadata say about a table of mergers, besides its columns."""

    frequencies: dict[str, float] = field(default_factory=dict)  # reference frequencies in Hz, by their source
    frequency_option: str = "the key reference_frequency"  # how the user can state one, for messages
    frame: str | None = None  # "source" or "detector", for masses whose names do not say
    frame_option: str = "a name such as mass_1_source or mass_1_detector"  # how the user can state that frame
    draws: MissingDraws = field(default_factory=MissingDraws)


def event_columns(reader: QuantityReader, context: TableContext) -> dict[str, Array]:
    """Return the columns `EVENT_COLUMNS` and `REFERENCE_MF`, each as [row], with the heavier body labelled 1.

    Masses are redshifted and in solar masses, the distance is in Mpc, angles are in radians, and the time is in GPS
    seconds. The spins, iota and the phase are in LAL's source frame at the reference frequency.
    """
    complete_angles(reader, context.draws)
    mass_1, mass_2, distance = masses_and_distance(reader, context.frame, context.frame_option)
    spins = read_spins(reader, mass_2 / mass_1)
    reference_hz = _stated_reference_hz(reader, context)
    if reference_hz is None:
        _check_default_reference(reader, context, precesses=any(spin.precesses for spin in spins))
    iota, spin_1, spin_2 = orientation(reader, spins, (mass_1, mass_2), reference_hz, context.draws)
    warn_of_other_physics(reader)

    swapped = mass_2 > mass_1
    spin_1, spin_2 = heavier_first(swapped, spin_1, spin_2)
    # The first of `EVENT_COLUMNS` have been worked out, and the others are taken as they stand.
    worked_out = np.maximum(mass_1, mass_2), np.minimum(mass_1, mass_2), *spin_1, *spin_2, distance, iota
    columns = dict(zip(EVENT_COLUMNS, worked_out, strict=False))
    columns |= {name: reader[name] for name in EVENT_COLUMNS[len(worked_out) :]}
    columns["phase"] = columns["phase"] + np.pi * swapped
    columns[REFERENCE_MF] = _reference_mf(reference_hz, mass_1 + mass_2)
    return columns


def heavier_first(swapped: Array, spin_1: Array, spin_2: Array) -> tuple[Array, Array]:
    """Return both spins as [axis, row], with the labels of the bodies exchanged in the ``swapped`` rows.

    The x axis points from body 2 to body 1, so the exchange rotates the frame by pi about z:
    (x, y, z) becomes (-x, -y, z). The caller has to add pi to the orbital phase.
    """
    half_turn = np.array([[-1], [-1], [1]])
    return np.where(swapped, half_turn * spin_2, spin_1), np.where(swapped, half_turn * spin_1, spin_2)


def warn_of_other_physics(reader: QuantityReader) -> None:
    """Warn if a table has tidal deformabilities or eccentricities other than 0."""
    for name, physics in _LEFT_OUT.items():
        if (abs(reader.or_nan(name)) > 0).any():
            reader.warn(f"the waveforms are of black holes on circular orbits, so its {physics} are left out")


def _reference_mf(reference_hz: Array | None, total_mass: Array) -> Array:
    """Return M f = f G M / c^3, for the (2,2) mode's frequency f in Hz and the redshifted M in solar masses."""
    if reference_hz is None:
        return np.full(len(total_mass), REFERENCE_FREQUENCY)
    mf = reference_hz * total_mass * lal.MTSUN_SI
    # A frequency that was worked out from M f = 0.03 is that, whatever its last digits.
    mf[np.isclose(mf, REFERENCE_FREQUENCY, rtol=1e-6, atol=0)] = REFERENCE_FREQUENCY
    return mf


def _stated_reference_hz(reader: QuantityReader, context: TableContext) -> Array | None:
    """Return each row's reference frequency in Hz, on which all sources must agree, or None if none states one."""
    stated = {source: np.full(len(reader), hertz) for source, hertz in context.frequencies.items()}
    if "reference_frequency" in reader:
        title = reader.title("reference_frequency")
        column = reader["reference_frequency"]
        if "f_lower" in reader:  # for LAL and pycbc, 0 means the frequency at which the waveform starts
            column = np.where(column == 0, reader["f_lower"], column)
        if column.any() or not stated:
            reader.refuse(column == 0, lambda _: f"{title} is 0, which stands for a start that the table does not give")
            stated = {title: column} | stated
    if not stated:
        return None
    first, *others = stated
    for other in others:
        _cross_check_frequencies(reader, stated, first, other)
    return stated[first]


def _cross_check_frequencies(reader: QuantityReader, stated_hz: dict[str, Array], first: str, second: str) -> None:
    one, other = stated_hz[first], stated_hz[second]
    reader.refuse_contradiction(
        ~QUANTITY_TYPES["reference_frequency"].agree(other, one),
        lambda row: f"the reference frequency is {one[row]:g} Hz by {first}, but {other[row]:g} Hz by {second}",
    )


def _check_default_reference(reader: QuantityReader, context: TableContext, precesses: bool) -> None:
    """Refuse or warn of a table that states no reference frequency, if it may well not mean our M f = 0.03."""
    remedy = f"{context.frequency_option} gives it, in Hz"
    if precesses and not reader.has_own_columns:
        raise reader.error(f"its spins precess, but it states no reference frequency at which they hold; {remedy}")
    if precesses:
        is_from_other_tool = "theta_jn" in reader or "tilt_1" in reader or bool(reader.chosen_keys)
        if is_from_other_tool:
            _warn_of_default_reference(reader, "the spins and phase hold", remedy)
    elif not reader.has_own_columns and "phase" not in context.draws.made:
        _warn_of_default_reference(reader, "the phase holds", remedy)


def _warn_of_default_reference(reader: QuantityReader, what: str, remedy: str) -> None:
    reader.warn(f"it states no reference frequency, so {what} at M f = {REFERENCE_FREQUENCY}; {remedy}")
