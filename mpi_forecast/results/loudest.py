"""The loudest events of a scenario, as a table."""

from datetime import UTC, date, datetime, time

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.channels import interferometers_of, network_channels
from mpi_forecast.population.events import EVENT_COLUMNS, START_UTC, Events
from mpi_forecast.snr.kinds import KINDS, Snrs
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.result_file import ResultFile


def parameter_columns(
    file: ResultFile, events: Events, first_day: date | None
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The columns that ``snr`` reads, in a scenario with this first day; and the realization, redshift and model."""
    columns = vars(events) | file.waveforms(events.waveform)
    if first_day is not None:
        # The sky turns with the Earth, so that each source stays where it was above the detectors.
        later = (datetime.combine(first_day, time(), UTC) - START_UTC).total_seconds()
        turned = events.ra + 2 * np.pi * (later / lal.DAYSID_SI % 1)
        columns |= {"geocent_time": events.geocent_time + later, "ra": turned % (2 * np.pi)}
    columns["mass_2"] = events.mass_1 * columns["mass_ratio"]
    return {name: columns[name] for name in EVENT_COLUMNS}, {
        n: columns[n] for n in ("realization", "redshift", "model")
    }


def loudest_events(file: ResultFile, rules: Rules, scenario: str, count: int, kind: str) -> dict[str, Array]:
    """Ranked by the SNR of one kind in the interferometers that were up. Only ``count`` events are held at a time."""
    index = list(rules.config.scenarios).index(scenario)
    best = Events.none(len(interferometers_of(rules.channels)))
    best_snrs, loudness = Snrs.of(dict.fromkeys(KINDS, np.empty((len(rules.channels), 0), np.float32))), np.empty(0)
    for events, snrs in file.chunks():
        (counted,) = rules.apply(events, snrs, [index])
        louder = counted.snr_squared[kind] > (loudness[-1] if len(loudness) == count else -1)
        loudness = np.concatenate([loudness, counted.snr_squared[kind][louder]])
        order = np.argsort(-loudness, kind="stable")[:count]
        loudness, best = loudness[order], Events.joined([best, events[counted.events[louder]]])[order]
        best_snrs = Snrs.joined([best_snrs, snrs.select(counted.events[louder])]).select(order)

    (counted,) = rules.apply(best, best_snrs, [index])
    stages = [stage.network for stage in rules.config.scenarios[scenario].timeline if stage.network is not None]
    names = interferometers_of(channel for network in stages for channel in network_channels(rules.config, network))
    by_name = best_snrs.map(lambda _: np.full((len(names), len(best)), np.nan, np.float32))
    is_up, up = rules.up(best, index), np.zeros((len(names), len(best)), bool)
    for network in set(counted.network.tolist()):
        then = counted.network == network
        for channel in rules.networks[network].members:
            row = names.index(rules.channels[channel].interferometer)
            up[row, then] = is_up[channel, then]
            for each in KINDS:
                by_name[each][row, then] = best_snrs[each][channel, then]
    parameters, others = parameter_columns(file, best, rules.config.scenarios[scenario].first_day)
    return {
        **parameters,
        **by_name.columns(names, file.kinds),
        "network": np.array([network.name for network in rules.networks])[counted.network],
        "detectors_up": np.array([" ".join(np.array(names)[column]) for column in up.T], str),
        "sign_known": counted.sign_known,
        **others,
    }
