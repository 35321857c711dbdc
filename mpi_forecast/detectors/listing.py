"""Descriptions of networks by their detectors' ranges and bands, in which a misread noise file shows."""

from typing import NamedTuple

from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import Config

from .channels import networks_in_use
from .noise import NoiseCurve

_NOTABLE_LOSS = 0.02  # the fraction of the range that a band must cut off to be mentioned


class NoiseGroup(NamedTuple):
    """The detectors of a network that have one noise curve."""

    detectors: list[str]
    noise: str
    curve: NoiseCurve

    @property
    def band(self) -> str:
        return "{:.4g} to {:.5g} Hz".format(*self.curve.band)

    def __str__(self) -> str:
        details = f"{self.noise}, {self.band}"
        if not self.curve.has_range:
            return f"{', '.join(self.detectors)} ({details})"
        full_range = self.curve.range_mpc
        range_in_band = self.curve.range_in_band_mpc
        if range_in_band < (1 - _NOTABLE_LOSS) * full_range:
            details += f"; {range_text(range_in_band)} in that band"
        return f"{', '.join(self.detectors)} {range_text(full_range)} ({details})"


def range_text(mpc: float) -> str:
    return f"{mpc:.1f} Mpc" if mpc >= 1 else f"{mpc:.2g} Mpc"


def noise_groups(noises: dict[str, str], curves: dict[str, NoiseCurve]) -> list[NoiseGroup]:
    """Group a network's detectors by their noise curve. ``noises`` has the name of each detector's curve."""
    detectors_by_noise: dict[str, list[str]] = {}
    for detector, noise in noises.items():
        detectors_by_noise.setdefault(noise, []).append(detector)
    return [NoiseGroup(detectors, noise, curves[noise]) for noise, detectors in detectors_by_noise.items()]


def ranges_note(title: str, noises: dict[str, str], curves: dict[str, NoiseCurve]) -> str:
    """Return one line with the ranges and bands of the network called ``title``."""
    groups = noise_groups(noises, curves)
    subject = "ranges" if any(group.curve.has_range for group in groups) else "noise"
    return f"{subject} in {title}: {'; '.join(map(str, groups))}"


def own_networks(config: Config) -> list[str]:
    """Return the networks that a config's scenarios use, or that it defines or changes; if there are none, all."""
    default = load_config()
    changed = []
    for name, noises in config.networks.items():
        has_other_noise = any(config.noise[noise] != default.noise.get(noise) for noise in noises.values())
        if noises != default.networks.get(name) or has_other_noise:
            changed.append(name)
    return list(dict.fromkeys([*networks_in_use(config), *changed])) or list(config.networks)
