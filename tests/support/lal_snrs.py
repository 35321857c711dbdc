"""Total and odd SNRs over the whole band, from LAL's polarizations and NumPy alone."""

from functools import cache, partial

import lal
import lalsimulation
import numpy as np

from . import ROOT

# By detector: its noise curve, the file, and where its band starts.
DETECTORS = {
    "H1": ("AplusDesign", "AplusDesign", 10),
    "L1": ("cosmic_explorer", "cosmic_explorer", 5),
    "V1": ("ET-D", "ET-0000A-18", 2),
}
NETWORK = {"networks.three": {name: noise for name, (noise, *_) in DETECTORS.items()}}


def random_event(rng, masses, least_mass_ratio=0.1, most_spin=0.9):
    """At 100 Mpc, with isotropic spins and angles, and a total mass that is even in its logarithm."""
    total_mass, mass_ratio = np.exp(rng.uniform(*np.log(masses))), rng.uniform(least_mass_ratio, 1)
    directions = rng.normal(size=(2, 3))
    spins = directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.uniform(0, most_spin, (2, 1))
    event = {"mass_1": total_mass / (1 + mass_ratio), "mass_2": total_mass * mass_ratio / (1 + mass_ratio)}
    event |= {f"spin_{body + 1}{axis}": spins[body, index] for body in (0, 1) for index, axis in enumerate("xyz")}
    event |= dict(zip(("phase", "ra", "psi"), rng.uniform(0, 2 * np.pi, 3), strict=True))
    event |= {"iota": np.arccos(rng.uniform(-1, 1)), "dec": np.arcsin(rng.uniform(-1, 1))}
    return event | {"luminosity_distance": 100.0, "geocent_time": rng.uniform(1.3e9, 1.5e9)}


@cache
def _log_curve(file):
    return np.log(np.loadtxt(ROOT / "mpi_forecast" / "data" / "noise" / f"{file}.txt")).T


def inverse_psd(detector, hertz):
    """1 / S, which is 0 outside the band."""
    _, file, low = DETECTORS[detector]
    return ((hertz >= low) & (hertz <= 4096)) * np.exp(-2 * np.interp(np.log(hertz), *_log_curve(file)))


def _source(event, scale=1):
    spins = (event[f"spin_{body}{axis}"] for body in (1, 2) for axis in "xyz")
    return scale * event["mass_1"] * lal.MSUN_SI, scale * event["mass_2"] * lal.MSUN_SI, *spins


def _reference(event, seconds):
    """In Hz, for a total mass of so many seconds."""
    own = (event["mass_1"] + event["mass_2"]) * lal.MTSUN_SI
    return event.get("reference_frequency", 0.03 / own) * own / seconds


def spectra(event, phase, name, at_mass=None, lowest=2, start=0.02, options=None):
    """Frequencies, h+ and hx. With ``at_mass``, LAL is asked for that total mass, and its answer is scaled.

    They begin at ``lowest`` Hz or M f = ``start``, whichever is lower. The grid is fine enough that XO4a's smoothing
    over 80 samples does next to nothing.
    """
    total_mass, metres = event["mass_1"] + event["mass_2"], event["luminosity_distance"] * 1e6 * lal.PC_SI
    seconds, scale = total_mass * lal.MTSUN_SI, (at_mass or total_mass) / total_mass
    hertz = np.geomspace(min(lowest, start / seconds), 0.3 / seconds, 30_000)
    asked = lal.CreateREAL8Vector(len(hertz))
    asked.data = hertz / scale
    plus, cross = lalsimulation.SimInspiralChooseFDWaveformSequence(
        phase, *_source(event, scale), _reference(event, scale * seconds), metres, event["iota"],
        options, getattr(lalsimulation, name), asked,
    )  # fmt: skip
    return hertz, plus.data.data / scale**2, cross.data.data / scale**2


def time_domain_spectra(event, phase, name):
    """For a binary heavy enough that its time series, from 10 Hz in every mode, is short."""
    seconds, metres = (event["mass_1"] + event["mass_2"]) * lal.MTSUN_SI, event["luminosity_distance"] * 1e6 * lal.PC_SI
    modes, options = lalsimulation.SimInspiralCreateModeArray(), lal.CreateDict()
    for ell, m in ((2, 2), (2, 1), (3, 3), (4, 4)):
        lalsimulation.SimInspiralModeArrayActivateMode(modes, ell, m)
        lalsimulation.SimInspiralModeArrayActivateMode(modes, ell, -m)
    lalsimulation.SimInspiralWaveformParamsInsertModeArray(options, modes)
    is_eob = name == "SEOBNRv4PHM"  # which starts at its reference frequency, and has modes of its own
    start = event["reference_frequency"] if is_eob else min(4.5, 0.003 / seconds)
    both = lalsimulation.SimInspiralChooseTDWaveform(
        *_source(event), metres, event["iota"], phase, 0, 0, 0,
        seconds, start, _reference(event, seconds), None if is_eob else options, getattr(lalsimulation, name),
    )  # fmt: skip
    count = both[0].data.length
    fade, size = np.sin(np.pi / 2 * np.minimum(np.arange(count) / (0.1 * count), 1)) ** 2, max(2 * count, 1 << 16)
    plus, cross = (np.fft.rfft(fade * each.data.data, size)[1:] * seconds for each in both)
    return np.fft.rfftfreq(size, seconds)[1:], plus, cross


def lal_snrs(event, name="IMRPhenomXO4a", spectra=spectra, detectors=DETECTORS):
    """By column name. The odd part is half the change when phi_ref = pi/2 - phase and psi both grow by pi/2."""
    hertz, *first = spectra(event, event["phase"], name)
    _, *turned = spectra(event, event["phase"] - np.pi / 2, name)
    sidereal, snrs = lal.GreenwichMeanSiderealTime(event["geocent_time"]), {}
    for detector in detectors:
        response = lal.cached_detector_by_prefix[detector].response
        seen, mirrored = (
            np.dot(lal.ComputeDetAMResponse(response, event["ra"], event["dec"], psi, sidereal), polarizations)
            for psi, polarizations in ((event["psi"], first), (event["psi"] + np.pi / 2, turned))
        )
        weights = inverse_psd(detector, hertz)
        for kind, signal in (("total", seen), ("odd", (seen - mirrored) / 2)):
            snrs[f"{kind}_{detector}"] = np.sqrt(4 * np.trapezoid(abs(signal) ** 2 * weights, hertz))
    return snrs


def xpnr_snrs(event, detectors=DETECTORS, coarse=True):
    """`lal_snrs` for IMRPhenomXPNR, which LAL can make only with some care.

    It has to start well before the merger, or LAL leaves out its tuning, and above 1 Hz, or LAL cannot integrate its
    precession. So a binary above 500 solar masses is scaled from that mass. LAL also stores the precession every 30 M,
    which for a light binary takes minutes and many GB. With ``coarse``, it stores it up to 200 times less often.
    """
    total_mass = event["mass_1"] + event["mass_2"]
    at_mass = min(total_mass, 500)
    lowest = min(event.get("reference_frequency", np.inf), *(DETECTORS[name][2] for name in detectors))
    integrated_from = (lowest * total_mass / 2 - 0.5 * at_mass) * lal.MTSUN_SI  # M f: 0.5 Hz below where (4,4) starts
    eta = event["mass_1"] * event["mass_2"] / total_mass**2
    duration = 5 / (256 * eta) * (np.pi * integrated_from) ** (-8 / 3)  # in M
    options = lal.CreateDict()
    if coarse and duration > 1e7:
        factor = min(int(duration / 1e6), 2000)
        lalsimulation.SimInspiralWaveformParamsInsertPhenomXPSpinTaylorCoarseFactor(options, factor)
    source = partial(spectra, at_mass=at_mass, lowest=lowest, start=0.006, options=options)
    return lal_snrs(event, "IMRPhenomXPNR", source, detectors)
