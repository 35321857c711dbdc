"""One event's observation and prior, as the tests of chains need them."""

from functools import cache

from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.platforms import GROUND
from mpi_forecast.strain.instruments import interferometers
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.sources import Source

PLACED = {"luminosity_distance": 1500, "iota": 1.1, "phase": 0.3, "ra": 1.9, "dec": -1.2, "psi": 0.8}
ALIGNED = {"mass_1": 45, "mass_2": 34, "geocent_time": 1.4e9, "spin_1z": 0.1, "spin_2z": -0.2} | PLACED
ALIGNED |= dict.fromkeys(("spin_1x", "spin_1y", "spin_2x", "spin_2y"), 0.0)
EVENT = ALIGNED | {"spin_1x": 0.3, "spin_1y": 0.1, "spin_2x": -0.1, "spin_2y": 0.2}
XPHM = {"waveforms.model": "IMRPhenomXPHM"}


@cache
def network(name):
    config = load_config("paper")
    return interferometers(config, Instruments.load(config, [name]))


def source_of(event):
    parsed = user_event(event)
    return Source.of(parsed.binary, parsed.extrinsic, GROUND)


def observed(event, name="O5", **options):
    return Observation.of(source_of(event), network(name), **options)
