"""Sharing users' events among the ranks, a round at a time, so that their SNRs come back in order."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from mpi_forecast.config.schema import Config
from mpi_forecast.conversions.user_events import UserEvent, UserEvents
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.errors import InputError
from mpi_forecast.parallel.world import World, attempt, raised
from mpi_forecast.snr.single_event import EventSnrs, NetworkCalculator

log = logging.getLogger(__name__)

_ROUND_EVENTS = 16  # for each rank; within a round, the costs of waveforms even out


@dataclass(frozen=True)
class _Briefing:
    config: Config
    instruments: Instruments


def connect(request: object) -> World:
    """The ranks that have this ``request`` in common. Copies that a launcher gave different ones each work alone."""
    try:
        world = World.connect()
    except InputError as error:
        log.warning("%s. This copy works alone", error)
        return World()
    return world if all(each == request for each in world.on_all(lambda: request)) else World()


def follow(world: World) -> None:
    """All that the ranks above 0 do. What rank 0 raises is raised here too."""
    calculator: NetworkCalculator | Exception | None = None
    while (order := world.hear()) is not None:
        if isinstance(order, _Briefing):
            calculator = attempt(lambda: NetworkCalculator(order.config, order.instruments))
        else:
            assert calculator is not None
            _round(world, calculator, [])


def all_snrs(world: World, config: Config, calculator: NetworkCalculator, events: UserEvents) -> Iterator[EventSnrs]:
    """On rank 0. The first event without a waveform raises WaveformError, after all those before it."""
    if world.size == 1:
        yield from (calculator.snrs(events[row]) for row in range(len(events)))
        return
    world.tell(_Briefing(config, calculator.instruments))
    size = _ROUND_EVENTS * world.size
    for first in range(0, len(events), size):
        world.tell("round")
        dealt = [events[row] for row in range(first, min(first + size, len(events)))]
        shares = _round(world, calculator, dealt)
        for index in range(len(dealt)):
            yield raised(shares[index % world.size][index // world.size])


def _round(
    world: World, calculator: NetworkCalculator | Exception, events: list[UserEvent]
) -> list[list[EventSnrs | Exception]]:
    def outcome(event: UserEvent) -> EventSnrs | Exception:
        return attempt(lambda: raised(calculator).snrs(event))

    return world.gather([outcome(event) for event in world.deal(events)])
