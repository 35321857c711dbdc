"""Users' own events, in the columns of LAL and bilby."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..binaries import Binary
from ..errors import InputError
from ..inputs.tables import named_table
from ..inputs.text import read_text
from ..population.events import EVENT_COLUMNS, Extrinsic

_ROUNDING = 1e-3  # so that 3.142 is still pi
_TURN = (-2 * math.pi, 2 * math.pi)
_ANGLES = {"iota": (0, math.pi), "dec": (-math.pi / 2, math.pi / 2), "ra": _TURN, "phase": _TURN, "psi": _TURN}
_RANGES = {
    "mass_1": (0.5, 1e5, "solar masses"),
    "mass_2": (0.5, 1e5, "solar masses"),
    "luminosity_distance": (1e-6, 1e7, "Mpc"),
    "geocent_time": (0, 2e10, "GPS seconds"),
}


@dataclass(frozen=True)
class UserEvent:
    binary: Binary
    extrinsic: Extrinsic


def user_event(values: Mapping[str, float]) -> UserEvent:
    """Check one event, and label the heavier body 1."""
    event = {}
    for name in EVENT_COLUMNS:
        try:
            event[name] = float(values[name])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"the event needs a number for {name}") from None
    for name, (low, high, unit) in _RANGES.items():
        if not low <= event[name] <= high:
            raise InputError(f"{name} is {event[name]:g}, outside {low:g} to {high:g} {unit}")
    for name, (low, high) in _ANGLES.items():
        if not low - _ROUNDING <= event[name] <= high + _ROUNDING:
            raise InputError(
                f"{name} is {event[name]:g}, outside {low:.4g} to {high:.4g}: angles are in radians, not degrees"
            )
    spins = [np.array([event[f"spin_{body}{axis}"] for axis in "xyz"]) for body in (1, 2)]
    for body, spin in enumerate(spins, 1):
        if not (magnitude := math.hypot(*spin)) <= 1 + 1e-12:
            raise InputError(f"spin_{body} has magnitude {magnitude:.6g}, above 1")
    if event["mass_2"] > event["mass_1"]:
        # x points from body 2 to body 1, so swapping the labels turns the frame by pi about z.
        spins = [spin * (-1, -1, 1) for spin in reversed(spins)]
        event |= {"mass_1": event["mass_2"], "mass_2": event["mass_1"], "phase": event["phase"] + math.pi}
    binary = Binary(event["mass_2"] / event["mass_1"], *map(tuple, spins))
    return UserEvent(binary, Extrinsic(**{field.name: np.array([event[field.name]]) for field in fields(Extrinsic)}))


@dataclass(frozen=True)
class EventTable:
    events: list[UserEvent]
    places: list[str]  # the file and line of each
    extra: list[tuple[str, list[str]]]  # the other columns, as text


def read_events(path: Path) -> EventTable:
    table = named_table(read_text(path), path, EVENT_COLUMNS)
    found = {name: index for name in EVENT_COLUMNS if (index := table.find(name)) is not None}
    if missing := [name for name in EVENT_COLUMNS if name not in found]:
        raise InputError(f"{path}: no column {', '.join(missing)}")
    columns = {name: table.numbers(index) for name, index in found.items()}
    events = []
    for row in range(len(table.rows)):
        try:
            events.append(user_event({name: values[row] for name, values in columns.items()}))
        except InputError as error:
            raise table.error(row, str(error)) from None
    others = [(title, table.texts(i)) for i, title in enumerate(table.header) if i not in found.values()]
    places = [f"{path}, line {line}" for line in table.lines]
    return EventTable(events, places, [(title, cells) for title, cells in others if title or any(cells)])
