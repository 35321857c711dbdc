"""Injections and results that bilby itself writes, with its own SNRs."""

import contextlib
import io
import logging

import numpy as np

from . import ROOT

FLAGS = ["--network", "n", "--set", 'networks.n={H1="x",L1="x"}', "--set", "noise.x.f_min=20"]
FLAGS += ["--set", "noise.x.file=built-in:noise/AplusDesign.txt"]


def quiet_bilby():
    import bilby

    logging.getLogger("bilby").setLevel(logging.ERROR)
    return bilby


def injections(count, seed):
    """From its default prior of precessing binaries, in the parameters that it samples."""
    import pandas as pd

    bilby = quiet_bilby()
    bilby.core.utils.random.seed(seed)
    priors = bilby.gw.prior.BBHPriorDict()
    priors["chirp_mass"] = bilby.core.prior.LogUniform(8, 80)
    priors["geocent_time"] = bilby.core.prior.Uniform(1.4e9, 1.4e9 + 1)
    return pd.DataFrame(priors.sample(count))


def likelihood(reference_frequency, approximant, duration=32):
    """In Hanford and Livingston with A+ noise, from 20 Hz."""
    bilby = quiet_bilby()
    arguments = {"waveform_approximant": approximant, "reference_frequency": reference_frequency}
    generator = bilby.gw.WaveformGenerator(
        duration=duration,
        sampling_frequency=4096,
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments=arguments | {"minimum_frequency": 20.0},
    )
    detectors = bilby.gw.detector.InterferometerList(["H1", "L1"])
    frequency, asd = np.loadtxt(ROOT / "mpi_forecast" / "data" / "noise" / "AplusDesign.txt").T
    for each in detectors:
        each.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(frequency_array=frequency, asd_array=asd)
    detectors.set_strain_data_from_zero_noise(4096, duration, 1.4e9 + 2 - duration)
    return bilby.gw.GravitationalWaveTransient(detectors, generator)


def with_all_parameters(samples, fit):
    """As after a run: with every other parametrization, the reference frequency and H1_optimal_snr."""
    with contextlib.redirect_stdout(io.StringIO()):  # its progress bars
        return quiet_bilby().gw.conversion.generate_all_bbh_parameters(samples.copy(), fit)


def save_result(posterior, fit, path):
    bilby = quiet_bilby()
    result = bilby.gw.result.CBCResult(
        label="event",
        outdir=str(path.parent),
        search_parameter_keys=["chirp_mass"],
        priors=bilby.gw.prior.BBHPriorDict(),
        posterior=posterior,
        nested_samples=posterior[:2],
        injection_parameters=posterior.iloc[0].to_dict(),
        meta_data={"likelihood": fit.meta_data},
    )
    result.save_to_file(str(path), extension=path.suffix[1:])
    return path
