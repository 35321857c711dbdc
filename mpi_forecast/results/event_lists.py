"""The events of a scenario, as columns by name: its loudest, or all that it stacks."""

from datetime import UTC, datetime, time
from itertools import compress

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import ScenarioConfig
from mpi_forecast.config.timeline import delays_of_mergers
from mpi_forecast.detectors.channels import interferometers_of, network_channels, platform_in_use
from mpi_forecast.population.events import EVENT_COLUMNS, START_UTC, YEAR_SECONDS, Events
from mpi_forecast.snr.kinds import Snrs, column_titles, kinds_of
from mpi_forecast.stacking.rules import CountedEvents, Rules
from mpi_forecast.storage.result_file import ResultFile


def parameter_columns(
    file: ResultFile, events: Events, scenario: ScenarioConfig
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the events' parameters, as ``snr`` reads them; and apart, their realization, redshift and model.

    Times are shifted to start on the scenario's first day, if it has dates, and by its delays.
    """
    columns = vars(events) | file.waveforms(events.waveform)
    shift_seconds: float | Array = 0
    if scenario.first_day:
        shift_seconds += (datetime.combine(scenario.first_day, time(), UTC) - START_UTC).total_seconds()
    if scenario.is_delayed:
        shift_seconds += YEAR_SECONDS * delays_of_mergers(scenario.timeline, events.years)
    if np.any(shift_seconds):
        # The sky turns with the detectors, so that each source keeps its SNRs.
        platform = platform_in_use(file.config)
        ra, dec, psi = platform.turned_along(events.ra, events.dec, events.psi, events.geocent_time, shift_seconds)
        columns |= {"geocent_time": events.geocent_time + shift_seconds, "ra": ra, "dec": dec, "psi": psi}
    columns["mass_2"] = events.mass_1 * columns["mass_ratio"]
    parameters = {name: columns[name] for name in EVENT_COLUMNS}
    return parameters, {name: columns[name] for name in ("realization", "redshift", "model")}


def loudest_events(file: ResultFile, rules: Rules, scenario: str, count: int, kind: str) -> dict[str, Array]:
    """Return the columns of `Result.loudest`, ranked by the SNR of one kind in the interferometers that were up."""
    index = list(rules.config.scenarios).index(scenario)
    events, snrs = _select_loudest(file, rules, index, count, kind)
    (counted,) = rules.apply(events, snrs, [index])
    return _columns(file, rules, scenario, events, snrs, counted)


def stacked_events(file: ResultFile, rules: Rules, scenario: str, realization: int | None) -> dict[str, Array]:
    """Return the columns of `Result.event_table`: the events that are detected or show their sign, in order of time."""
    index = list(rules.config.scenarios).index(scenario)
    parts = [_no_events(file, rules)]
    for events, snrs in file.chunks():
        (counted,) = rules.apply(events, snrs, [index])
        chosen = counted.events[counted.detected | counted.sign_known]
        if realization is not None:
            chosen = chosen[events.realization[chosen] == realization]
        parts.append((events[chosen], snrs.select(chosen)))
    events = Events.joined([part for part, _ in parts])
    order = np.lexsort((events.geocent_time, events.realization))
    events = events[order]
    snrs = Snrs.joined([part for _, part in parts]).select(order)
    (counted,) = rules.apply(events, snrs, [index])
    squared = counted.snr_squared
    return {
        **_columns(file, rules, scenario, events, snrs, counted),
        "detected": counted.detected,
        **{f"{kind}_snr": np.sqrt(values) for kind, values in squared.items()},
    }


def _no_events(file: ResultFile, rules: Rules) -> tuple[Events, Snrs]:
    snrs = Snrs(dict.fromkeys(kinds_of(file.signals), np.empty((len(rules.channels), 0), np.float32)))
    return Events.none(len(interferometers_of(rules.channels))), snrs


def _columns(
    file: ResultFile, rules: Rules, scenario: str, events: Events, snrs: Snrs, counted: CountedEvents
) -> dict[str, Array]:
    """Return the columns that ``mpi-forecast events`` prints, for events that are all ``counted`` in the scenario."""
    scenario_config = rules.config.scenarios[scenario]
    scenario_index = list(rules.config.scenarios).index(scenario)
    networks = [stage.network for stage in scenario_config.timeline if stage.network is not None]
    names = interferometers_of(channel for network in networks for channel in network_channels(rules.config, network))

    # An interferometer's row takes, for each event, the channel of the network that then observed.
    interferometer_snrs = snrs.map(lambda _: np.full((len(names), len(events)), np.nan, np.float32))
    interferometer_up = np.zeros((len(names), len(events)), bool)
    channel_up = rules.up(events, scenario_index)
    for network_index in set(counted.network_index.tolist()):
        observed = counted.network_index == network_index
        for channel in rules.networks[network_index].members:
            row = names.index(rules.channels[channel].interferometer)
            interferometer_up[row, observed] = channel_up[channel, observed]
            for snr_kind in snrs:
                interferometer_snrs[snr_kind][row, observed] = snrs[snr_kind][channel, observed]

    parameters, others = parameter_columns(file, events, scenario_config)
    columns = interferometer_snrs.columns(names)
    first_titles, later_titles = column_titles(file.signals, names)
    return {
        **parameters,
        **{title: columns[title] for title in first_titles},
        "network": np.array([network.name for network in rules.networks])[counted.network_index],
        "detectors_up": np.array([" ".join(compress(names, up)) for up in interferometer_up.T.tolist()], str),
        "sign_known": counted.sign_known,
        **others,
        **{title: columns[title] for title in later_titles},
    }


def _select_loudest(file: ResultFile, rules: Rules, scenario: int, count: int, kind: str) -> tuple[Events, Snrs]:
    """Return the loudest events in order, with their SNRs. Only ``count`` are kept from one chunk to the next."""
    best, best_snrs = _no_events(file, rules)
    best_squared = np.empty(0)
    for events, snrs in file.chunks():
        (counted,) = rules.apply(events, snrs, [scenario])
        to_beat = best_squared[-1] if len(best_squared) == count else -1
        louder = counted.snr_squared[kind] > to_beat
        best_squared = np.concatenate([best_squared, counted.snr_squared[kind][louder]])
        order = np.argsort(-best_squared, kind="stable")[:count]
        best_squared = best_squared[order]
        best = Events.joined([best, events[counted.events[louder]]])[order]
        best_snrs = Snrs.joined([best_snrs, snrs.select(counted.events[louder])]).select(order)
    return best, best_snrs
