"""The series and the source model, against bilby's own response and likelihood."""

import numpy as np
import pytest

import mpi_forecast as mf
from support.lal_snrs import NETWORK, inverse_psd
from support.needs import need_package

pytestmark = pytest.mark.slow

DURATION = 16
BINARY = {"mass_1": 48.0, "mass_2": 27.0, "luminosity_distance": 20.0, "theta_jn": 1.1, "phase": 0.7}
BINARY |= {"a_1": 0.5, "tilt_1": 1.0, "phi_12": 2.0, "a_2": 0.3, "tilt_2": 2.1, "phi_jl": 0.6}
EVENT = BINARY | {"ra": 1.9, "dec": -1.2, "psi": 0.8, "geocent_time": 1.4e9, "reference_frequency": 20.0}
MEMORIES = ("displacement", "spin", "spin_secular")


@pytest.fixture
def bilby():
    need_package("bilby")
    import bilby

    return bilby


def amplitudes(*values):
    return {f"{name}_amplitude": value for name, value in zip(MEMORIES, values, strict=True)}


def interferometers(bilby):
    """H1 and L1 of `NETWORK`, without noise."""
    both = bilby.gw.detector.InterferometerList(["H1", "L1"])
    both.set_strain_data_from_zero_noise(2048, DURATION, EVENT["geocent_time"] - DURATION + 2)
    for each in both:
        each.minimum_frequency = {"H1": 10, "L1": 5}[each.name]
        hertz = each.frequency_array[each.frequency_mask]
        psd = 1 / inverse_psd(each.name, hertz)
        each.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(frequency_array=hertz, psd_array=psd)
    return both


def generator(bilby, model, **arguments):
    arguments = {"reference_frequency": 20, "minimum_frequency": 5} | arguments
    return bilby.gw.WaveformGenerator(DURATION, 2048, frequency_domain_source_model=model, waveform_arguments=arguments)


def response(interferometer, waveforms, parameters):
    """In the band, with the time from geocent_time."""
    seen = interferometer.get_detector_response(waveforms.frequency_domain_strain(parameters), parameters)
    return (seen * np.exp(2j * np.pi * interferometer.frequency_array * (DURATION - 2)))[interferometer.frequency_mask]


@pytest.mark.parametrize("name", ["IMRPhenomXO4a", "IMRPhenomXPHM", "IMRPhenomXPNR"])
def test_the_spectra_are_bilbys_response_with_its_delay_and_phase(bilby, name):
    plain = generator(bilby, bilby.gw.source.lal_binary_black_hole, waveform_approximant=name)
    whole = generator(bilby, mf.binary_black_hole_with_memory, waveform_approximant=name)
    for each in interferometers(bilby):
        hertz = each.frequency_array[each.frequency_mask]
        ours = mf.event_spectra(EVENT, "three", hertz, NETWORK | {"waveforms.model": name})
        theirs = {"total": response(each, plain, EVENT)}
        for memory, values in zip(MEMORIES, np.eye(3), strict=True):
            theirs[memory] = response(each, whole, EVENT | amplitudes(*values)) - theirs["total"]
        weights = inverse_psd(each.name, hertz) ** 0.5
        for kind, expected in theirs.items():
            error = np.linalg.norm(weights * (ours[f"{kind}_{each.name}"] - expected))
            assert error < 0.01 * np.linalg.norm(weights * expected), kind


@pytest.mark.parametrize("injected", [(1, 1, 0), (0.4, -1.5, 2)])
def test_the_likelihood_peaks_at_the_injected_amplitudes_with_the_width_of_the_snrs(bilby, injected):
    """The data are bilby's own oscillatory signal plus `event_spectra`'s memories, so no error of the model cancels."""
    both = interferometers(bilby)
    both.inject_signal(
        EVENT,
        waveform_generator=generator(
            bilby, bilby.gw.source.lal_binary_black_hole, waveform_approximant="IMRPhenomXO4a"
        ),
        raise_error=False,
    )
    hertz = both[0].frequency_array
    spectra = mf.event_spectra(EVENT, "three", hertz, NETWORK)
    for each in both:
        memory = sum(size * spectra[f"{name}_{each.name}"] for name, size in zip(MEMORIES, injected, strict=True))
        each.strain_data.frequency_domain_strain += memory * np.exp(-2j * np.pi * hertz * (DURATION - 2))
    likelihood = bilby.gw.GravitationalWaveTransient(both, generator(bilby, mf.binary_black_hole_with_memory))
    snrs = mf.event_snrs(EVENT, "three", NETWORK)
    for name, step in zip(MEMORIES, np.eye(3), strict=True):
        sizes = np.linspace(-1, 1, 5)
        values = [likelihood.log_likelihood(EVENT | amplitudes(*(injected + size * step))) for size in sizes]
        curvature, slope, _ = np.polyfit(sizes, values, 2)
        snr = np.hypot(snrs[f"{name}_H1"], snrs[f"{name}_L1"])
        assert snr > 5
        assert abs(slope / (2 * curvature)) < 0.01, name
        assert (-2 * curvature) ** -0.5 == pytest.approx(1 / snr, rel=0.01), name


def test_what_the_memories_cannot_follow_is_refused_or_warned_of(bilby):
    hertz, source = np.arange(0, 512, 0.25), BINARY | amplitudes(1, 1, 0)
    with pytest.raises(mf.InputError, match="waveform_approximant is 'IMRPhenomD'"):
        mf.binary_black_hole_with_memory(hertz, **source, waveform_approximant="IMRPhenomD")
    with pytest.raises(mf.InputError, match="above mass_1"):
        mf.binary_black_hole_with_memory(hertz, **source | {"mass_2": 50})
    with pytest.warns(UserWarning, match="ignore mode_array"):
        mf.binary_black_hole_with_memory(hertz, **source, mode_array=[[2, 2], [2, -2]])
    with pytest.raises(mf.InputError, match="mass ratio"):
        mf.binary_black_hole_with_memory(hertz, **source | {"mass_2": 0.2})
    assert mf.binary_black_hole_with_memory(hertz, **source | {"mass_2": 0.2}, catch_waveform_errors=True) is None
