"""What a network is made of, in the figures by which a misread noise file shows."""

from typing import NamedTuple

from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import Config

from .channels import networks_in_use
from .noise import NoiseCurve

_NOTABLE_LOSS = 0.02


class Member(NamedTuple):
    """The detectors of a network that have one noise curve."""

    detectors: list[str]
    noise: str
    curve: NoiseCurve

    @property
    def band(self) -> str:
        return "{:.4g} to {:.5g} Hz".format(*self.curve.band)

    def __str__(self) -> str:
        whole, in_band = self.curve.range_mpc, self.curve.range_in_band_mpc
        loss = f"; {range_text(in_band)} in that band" * (in_band < (1 - _NOTABLE_LOSS) * whole)
        return f"{', '.join(self.detectors)} {range_text(whole)} ({self.noise}, {self.band}{loss})"


def range_text(mpc: float) -> str:
    return f"{mpc:.1f} Mpc" if mpc >= 1 else f"{mpc:.2g} Mpc"


def members_of(noises: dict[str, str], curves: dict[str, NoiseCurve]) -> list[Member]:
    """``noises`` is a network: the name of each detector's curve."""
    return [
        Member([name for name, its in noises.items() if its == noise], noise, curves[noise])
        for noise in dict.fromkeys(noises.values())
    ]


def ranges_note(title: str, noises: dict[str, str], curves: dict[str, NoiseCurve]) -> str:
    return f"ranges in {title}: {'; '.join(map(str, members_of(noises, curves)))}"


def own_networks(config: Config) -> list[str]:
    """Those that its scenarios use, and those that it defines or changes; failing these, all."""
    plain = load_config()
    changed = [
        name
        for name, members in config.networks.items()
        if members != plain.networks.get(name) or any(config.noise[n] != plain.noise.get(n) for n in members.values())
    ]
    return list(dict.fromkeys([*networks_in_use(config), *changed])) or list(config.networks)
