"""The warnings: reasons to doubt the answers, each with what to do about it."""

from collections.abc import Iterable

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import FEW_EVENTS
from mpi_forecast.bayesian.findings import NetworkChains
from mpi_forecast.bayesian.fitted_curve.curve import COMBINATION, MUCH_OUTSIDE
from mpi_forecast.config.schema import Config
from mpi_forecast.errors import listed
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.results.forecast import Forecast
from mpi_forecast.results.scope import NEAR_THE_CUT, Scope
from mpi_forecast.results.systematics import NetworkBiases
from mpi_forecast.stacking.estimates import BAYESIAN
from mpi_forecast.systematics.bias import lacks_ringdown
from mpi_forecast.systematics.records import FITTED, CaseFits

NEEDS_ALL_SIGNS = 'needs the events of unknown sign too; rerun with output.keep = "all"'

_POOR_ERROR = 0.05  # a larger relative sampling error gives a warning
_POOR_EFFECTIVE_COUNT = 50
_AMPLE_EFFECTIVE_COUNT = 500  # with this many, a large estimate mostly means too few events to resolve the error
_FEW_FITS = 100  # with fewer, the large terms that set a bias's error may well be missing
# Larger fractions of the SNR squared give a warning.
_MUCH_AT_THE_CUT = 0.1
_MUCH_LEFT_OUT = 0.5
_MUCH_FAILED = 0.15

# The words for each range of the fitted curve.
_CAUSES = {
    "total_snr": "total SNR",
    "mass_ratio": "mass ratio",
    "total_mass": "redshifted total mass",
    "lower_end": "lower end of the band",
    "upper_end": "upper end of the band",
    "mass_times_lower_end": "total mass for this band",
    "distance": "distance",
    COMBINATION: "combination of its band, masses, SNRs and distances",
}
_PAPER_BAND_NOTE = ' (with snr.band = "paper", light binaries are outside, and get too small a share)'
_JUDGED_APART = (
    "an earlier release began this run, and it has too few events to check their combination against the fitted curve; "
    "for an unusual band the Bayesian SNR may be twice too high, and a new run would tell"
)


def all_warnings(forecast: Forecast) -> list[str]:
    """Return every warning about these answers, with the run's own first."""
    warnings = [
        *forecast.mishaps.run_warnings,
        *_waveform_warnings(forecast),
        *_bayesian_warnings(forecast),
        *_systematics_warnings(forecast),
        *cut_warnings(forecast.scope),
    ]
    return list(dict.fromkeys(warnings))


def _waveform_warnings(forecast: Forecast) -> list[str]:
    waveforms = forecast.waveforms
    errors = [
        part.sampling_error or 0 for scenario in forecast.scenarios.values() for part in scenario.signals.values()
    ]
    effective_count = np.array([waveforms.effective_count.median] if waveforms.effective_count else [])
    warnings = sampling_warnings(max(errors), effective_count, forecast.scope.catalogue is not None)
    if failure := forecast.mishaps.waveform_failure:
        warnings.append(f"the fallback stood in where the model failed, first {failure}")
    elif count := sum(waveforms.fallbacks.values()):
        warnings.append(f"{count} of the {waveforms.count} waveforms are from waveforms.fallback")
    return warnings


def effective_count_warnings(effective_count: Array) -> list[str]:
    """Return a warning if the realizations' median effective count, 1 / sum of the squared weights, is low."""
    if len(effective_count) and (typical := np.median(effective_count)) < _POOR_EFFECTIVE_COUNT:
        return [f"a typical realization has only {typical:.0f} effective waveforms; raise waveforms.count"]
    return []


def sampling_warnings(worst: float, effective_count: Array, is_catalogue: bool) -> list[str]:
    """Return the warnings that a run has too few shared waveforms.

    ``worst`` is the largest sampling error of any scenario and signal. Of the effective numbers of waveforms,
    ``effective_count``, only the median matters.
    """
    warnings = [] if is_catalogue else effective_count_warnings(effective_count)
    if worst <= _POOR_ERROR:
        return warnings
    if is_catalogue:
        cause = "catalogue and number of waveforms leave"
        remedy = "use a longer catalogue, or raise waveforms.count"
    elif np.median(effective_count) < _AMPLE_EFFECTIVE_COUNT:
        cause = "number of waveforms leaves"
        remedy = "raise waveforms.count"
    else:
        cause = "number of waveforms and events leaves"
        remedy = "raise realizations, and then waveforms.count"
    return [*warnings, f"the finite {cause} errors of up to {worst:.0%}; {remedy}"]


def _bayesian_warnings(forecast: Forecast) -> list[str]:
    networks = forecast.analysis.networks
    mishaps = forecast.mishaps
    warnings = [warning for network in networks for warning in chain_warnings(network)]
    warnings += mishaps.chain_warnings if networks else []
    if mishaps.chain_failure and any(network.failed for network in networks):
        warnings.append(f"the first failure in a chain was {mishaps.chain_failure}")
    if mishaps.analysis_fault:
        warnings.append(f"{mishaps.analysis_fault}, so it is not used")
    for signal in forecast.signals:
        lacking = [scenario.name for scenario, part in forecast.of_signal(signal) if not part.bayesian]
        if lacking and signal in (forecast.analysis.without_curve or ()):
            warnings.append(no_curve_text(forecast.scope.config, signal, lacking))
    if warning := extrapolation_warning(forecast):
        warnings.append(warning)
    if any(COMBINATION not in fractions for fractions in _outside_curve(forecast).values()):
        warnings.append(_JUDGED_APART)
    return warnings


def chain_warnings(chains: NetworkChains) -> list[str]:
    """Return the warnings about one network's chains."""
    name = chains.network
    warnings = []
    if not chains.long_enough:
        warnings.append(
            f"the chains of {name} are too short, so its shares may be too high; "
            f"analyse it again with --steps {4 * chains.steps} --overwrite"
        )
    if 0 < chains.events < FEW_EVENTS:
        warnings.append(f"{name} has only {chains.events} analysed events, too few to know its error; raise --events")
    if chains.failed:
        warnings.append(f"{chains.failed} of the events drawn for {name} had no waveform, and are left out")
    if chains.agrees_with_curve is False:
        warnings.append(
            f"the chains of {name} disagree with the fitted curve, "
            "so analyse any other question that you ask of this run too"
        )
    return warnings


def no_curve_text(config: Config, signal: str, scenarios: list[str]) -> str:
    """Say that a signal without a fitted curve needs chains for its Bayesian estimate in these scenarios."""
    lack = f"the {signal_title(signal)} has no fitted curve, and so no Bayesian estimate in {listed(scenarios)}"
    return f"{lack}; {_remedy(config)}"


def why_no_estimate(forecast: Forecast, scenario: str, signal: str, estimate: str) -> str:
    """Say why a signal lacks an estimate in a scenario, and how to get it."""
    config = forecast.scope.config
    if estimate != BAYESIAN:
        return f"{estimate} {'is not in the result; run again' if config.output.keep == 'all' else NEEDS_ALL_SIGNS}"
    if forecast.analysis.without_curve:
        return no_curve_text(config, signal, [scenario])
    return f'{BAYESIAN} needs all detected events; rerun with output.keep = "detectable"'


def extrapolation_warning(forecast: Forecast) -> str | None:
    """Return one warning for all scenarios with much of a signal's SNR squared outside the fitted curve's ranges."""
    outside = _outside_curve(forecast)
    totals = {key: sum(fractions.values()) for key, fractions in outside.items()}
    too_much = [key for key, total in totals.items() if total > MUCH_OUTSIDE]
    if not too_much:
        return None
    worst, signal = max(too_much, key=totals.__getitem__)
    others = listed(dict.fromkeys(name for name, _ in too_much if name != worst))
    config = forecast.scope.config
    text = f"in {worst}, {outside_text(signal, outside[worst, signal])}"
    text += _PAPER_BAND_NOTE if config.snr.band == "paper" else ""
    text += f"; the same holds in {others}" if others else ""
    return f"{text}; {_remedy(config)}"


def outside_text(signal: str, by_quantity: dict[str, float]) -> str:
    """Return the text of a warning, from the fraction of a memory's optimal SNR squared outside each range."""
    cause = _CAUSES[max(by_quantity, key=by_quantity.__getitem__)]
    return (
        f"{sum(by_quantity.values()):.0%} of the {signal_title(signal)}'s SNR squared lies outside what the "
        f"fitted curve has seen, mostly in the {cause}, so the Bayesian estimate is an extrapolation that its error "
        "does not cover"
    )


def _outside_curve(forecast: Forecast) -> dict[tuple[str, str], dict[str, float]]:
    """Return `Basis.outside_curve`, by each scenario and signal whose estimate is from the fitted curve."""
    return {
        (name, signal): part.bayesian.basis.outside_curve
        for name, scenario in forecast.scenarios.items()
        for signal, part in scenario.signals.items()
        if part.bayesian and part.bayesian.basis.outside_curve
    }


def _remedy(config: Config) -> str:
    if config.population.catalogue:
        return "check it with mpi-forecast analyse, on the run of a population model that is like the catalogue"
    if config.output.keeps_detected:
        return "mpi-forecast analyse gives one from chains"
    return 'mpi-forecast analyse gives one from chains, after a run with output.keep = "detectable"'


def _systematics_warnings(forecast: Forecast) -> list[str]:
    fault = forecast.mishaps.systematics_fault
    warnings = [f"{fault}, so it is not used"] if fault else []
    for case in forecast.systematics:
        warnings += bias_warnings(case.title, case.networks, case.first_failure)
    if forecast.systematics and (own := forecast.scope.config.own_signals):
        warnings.append(no_bias_text(own))
    return warnings + [warning for case in forecast.systematics for warning in case_warnings(case.fits)]


def no_bias_text(signals: Iterable[str]) -> str:
    """Say why `systematics` leaves out a user's own signals."""
    return (
        f"systematics gives no bias for {listed(signals)}: it has to know how much of a signal the true waveform and "
        "the fitted one hold already, and it knows that only of the built-in memories"
    )


def bias_warnings(title: str, networks: list[NetworkBiases], first_failure: str | None) -> list[str]:
    """Return the warnings about the events behind the biases of the case with this ``title``."""
    warnings = []
    too_few = []
    without_waveform = 0
    for network in (network for network in networks if network.events):
        worst, bias = min(network.signals.items(), key=lambda item: item[1].counts["fitted"].fraction)
        fitted = bias.counts["fitted"]
        without_waveform += bias.counts["no_waveform"].events
        if fitted.events < _FEW_FITS:
            too_few.append(f"{fitted.events} in {network.network}")
        left_out = 1 - fitted.fraction
        failed = left_out - bias.counts["outside_domain"].fraction
        if left_out > _MUCH_LEFT_OUT or failed > _MUCH_FAILED:
            warnings.append(
                f"in {network.network}, the bias leaves out {left_out:.0%} of the {signal_title(worst)}'s SNR "
                f"squared: {left_out - failed:.0%} is outside the model's domain, and for {failed:.0%} the fit failed"
            )
    if too_few:
        warnings.append(f"the fitted events ({listed(too_few)}) are too few to know the bias's error; raise --events")
    if first_failure and without_waveform:
        warnings.append(f"{without_waveform} events had no waveform; the first failure was {first_failure}")
    return [f"with {title}, {warning}" for warning in warnings]


def case_warnings(fits: CaseFits) -> list[str]:
    """Return the warnings about a case's inputs, and about what its biases lack."""
    warnings = [f"with {fits.case.title}, {warning}" for warning in fits.warnings]
    return [*warnings, lack] if (lack := ringdown_warning(fits)) else warnings


def ringdown_warning(fits: CaseFits) -> str | None:
    """Return a warning if a case's biases lack the ringing of the m = 0 modes, or else None."""
    lack = (
        f"with {fits.case.title}, the data lack the ringing of the (2,0) mode, which can give the displacement "
        "memory its largest bias"
    )
    if earlier := [setup.network for setup, records in fits.records.items() if lacks_ringdown(records)]:
        return (
            f"{lack}: an earlier release made fits in {listed(dict.fromkeys(earlier))}; for a truth that has that "
            "mode, such as NRSur7dq2, run systematics with --overwrite"
        )
    fitted = [records[records["outcome"] == FITTED] for records in fits.records.values()]
    if any(map(len, fitted)) and not any(records["ringdown_shift"].any() for records in fitted):
        return f"{lack}: this truth has no such mode; NRSur7dq2 has"
    return None


def cut_warnings(scope: Scope) -> list[str]:
    """Return one warning for all scenarios that have much of a signal's SNR at their redshift cut, if any has."""
    affected: dict[str, list[str]] = {}  # the scenarios, under the words for their signals
    cuts: dict[str, float] = {}
    most = 0.0
    for name, fractions in scope.at_the_cut.items():
        titles = [f"the {signal_title(signal)}" for signal, part in fractions.items() if part > _MUCH_AT_THE_CUT]
        if titles:
            words = "every memory" if len(titles) == len(fractions) > 1 else " and ".join(titles)
            affected.setdefault(words, []).append(scope.config.scenarios[name].variant_of or name)
            cuts |= scope.keys_that_cut(name)
            most = max(most, *fractions.values())
    if not affected:
        return []
    where = ", and ".join(f"for {words} in {listed(dict.fromkeys(names))}" for words, names in affected.items())
    keys = listed(f"{key} (now {cut:g})" for key, cut in cuts.items())
    return [
        f"the redshift cut makes the SNRs too low and the times too long {where}: up to {most:.0%} of the SNR "
        f"squared lies above {NEAR_THE_CUT:g} times the cut; raise {keys}"
    ]
