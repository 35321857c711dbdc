"""The check for a sampler's placeholders among posterior samples.

A likelihood that marginalizes over a parameter leaves one arbitrary value of it in every sample, until a later step
reconstructs it. For the distance, that is the middle of the prior, and every SNR would be wrong by any factor.
"""

import re
from collections.abc import Mapping

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.readers.table import column_key
from mpi_forecast.readers.table_files import TableFile

from .names import SPELLINGS
from .quantity_reader import QuantityReader

# For each quantity, the switches with which bilby, pycbc and LALInference marginalize over it.
_SWITCHES = {
    "luminosity_distance": ("distance_marginalization", "marginalize_distance", "margdist"),
    "phase": ("phase_marginalization", "marginalize_phase", "margphi", "margtimephi"),
    "geocent_time": ("time_marginalization", "margtime", "margtimephi"),
}
_OFF = ("false", "f", "no", "n", "off", "0")
# pycbc's models that marginalize over a quantity unless a switch says otherwise, by the pattern of their names.
_PYCBC_MODELS = {
    "phase": r"relative.*|single_template|.*marg.*phase",
    "geocent_time": r"relative_time.*|marginalized_time",
    "psi": r".*marg.*pol.*",
}
_PYCBC_MODELS_FOR_DISTANCE = r"relative.*|single_template|marginalized_(time|polarization)"  # these do so on request
_CHECKED = ("luminosity_distance", "phase", "geocent_time", "psi", "ra", "dec", "iota")
_WARNED_OF = ("luminosity_distance", "phase")  # a time's placeholder is too near the true time to change an SNR much
_STAND_INS = {"luminosity_distance": ("dl", "redshift")}  # what is read if a quantity is missing
_LIKELIHOOD_COLUMNS = ("log_likelihood", "loglikelihood", "logl")
_RECONSTRUCT = (
    "reconstruct it with bilby's generate_all_bbh_parameters(samples, likelihood), "
    "or pycbc_inference_model_stats --reconstruct-parameters"
)


def check_placeholders(file: TableFile, reader: QuantityReader, settings: Mapping[str, str], are_samples: bool) -> None:
    """Refuse a file that has one value in all rows for a quantity over which, by its ``settings``, it marginalized.

    There is only a warning if the file has a single row, or if the user named the column. There is one too for a
    single distance or phase among samples whose masses vary, if the file does not say what it marginalized over.
    """
    are_samples = are_samples or bool(file.titles(_LIKELIHOOD_COLUMNS))
    for name in _CHECKED:
        sign = _sign_of_marginalizing(name, settings, file)
        is_unstated = name in _WARNED_OF and not any(switch in settings for switch in _SWITCHES[name])
        if not sign and not (are_samples and is_unstated):
            continue
        source = next((other for other in (name, *_STAND_INS.get(name, ())) if other in reader), name)
        values = _distinct_values(file, reader, source)
        if len(values) != 1:
            continue
        title = reader.title(source)
        fault = f"{title} is {values[0]:.10g} in every sample"
        if sign and file.count > 1 and reader.spelling(source) not in reader.chosen_keys:
            draw = f"; or draw it, with --ignore {title} --draw-missing" if name != "luminosity_distance" else ""
            raise reader.error(
                f"{fault}: the placeholder of a marginalized parameter, going by {sign}; {_RECONSTRUCT}{draw}"
            )
        if sign or any(len(_distinct_values(file, reader, mass)) > 1 for mass in SPELLINGS if "mass" in mass):
            reader.warn(f"{fault}; if the sampler marginalized over it, that is a placeholder, and the SNRs are wrong")


def _sign_of_marginalizing(name: str, settings: Mapping[str, str], file: TableFile) -> str | None:
    """Return what in a file shows that its likelihood marginalized over a quantity, or None if nothing does."""
    switches = [switch for switch in _SWITCHES.get(name, ()) if switch in settings]
    if switches:
        return next((f"its setting {switch}" for switch in switches if settings[switch].casefold() not in _OFF), None)
    if name == "geocent_time" and file.titles(["time_jitter"]):  # bilby samples it only in place of the time
        return "its column time_jitter"
    if set(re.findall(r"\w+", settings.get("marginalize_vector_params", ""))) & set(SPELLINGS[name]):
        return "its setting marginalize_vector_params"
    model = column_key(settings.get("model", ""))
    # pycbc files a marginalized distance among the fixed parameters, so only its config tells the two apart.
    lacks_config = "name" not in settings
    if name == "luminosity_distance" and lacks_config and re.fullmatch(_PYCBC_MODELS_FOR_DISTANCE, model):
        return f"its model {model}, unless it was fixed, which --column distance=distance confirms"
    if name in _PYCBC_MODELS and re.fullmatch(_PYCBC_MODELS[name], model):
        return f"its model {model}"
    return None


def _distinct_values(file: TableFile, reader: QuantityReader, name: str) -> Array:
    """Return the different numbers in a quantity's column. All rows count, not only those that were drawn."""
    titles = file.titles([reader.spelling(name)])
    if not titles:
        return np.empty(0)
    table = file.read_rows(np.arange(file.count), titles)
    values = table.numbers(table.header.index(titles[0]), needed=False)
    return np.unique(values[np.isfinite(values)])
