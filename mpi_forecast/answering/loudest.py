"""The loudest events of a scenario, as a table."""

import numpy as np

from ..arrays import Array
from ..detectors.channels import interferometers_of, network_channels
from ..population.events import EVENT_COLUMNS, Events
from ..snr.kinds import KINDS, Snrs
from ..storage.reader import ResultFile
from ..tallying.rules import Rules


def parameter_columns(file: ResultFile, events: Events) -> tuple[dict[str, Array], dict[str, Array]]:
    """The columns that ``snr`` reads; and the events' realization, redshift and model."""
    columns = vars(events) | file.waveforms(events.waveform)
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
        loudness, best = loudness[order], best.joined(events[counted.events[louder]])[order]
        best_snrs = Snrs.joined([best_snrs, snrs.select(counted.events[louder])]).select(order)

    (counted,) = rules.apply(best, best_snrs, [index])
    stages = [stage.network for stage in rules.config.scenarios[scenario].timeline if stage.network is not None]
    names = interferometers_of(channel for network in stages for channel in network_channels(rules.config, network))
    by_name = best_snrs.map(lambda _: np.full((len(names), len(best)), np.nan, np.float32))
    is_up, up = rules.up(best.duty), np.zeros((len(names), len(best)), bool)
    for network in set(counted.network.tolist()):
        then = counted.network == network
        for channel in rules.members(network):
            row = names.index(rules.channels[channel].interferometer)
            up[row, then] = is_up[channel, then]
            for each in KINDS:
                by_name[each][row, then] = best_snrs[each][channel, then]
    parameters, others = parameter_columns(file, best)
    return {
        **parameters,
        **by_name.columns(names),
        "network": np.array(rules.networks)[counted.network],
        "detectors_up": np.array([" ".join(np.array(names)[column]) for column in up.T], str),
        "sign_known": counted.sign_known,
        **others,
    }
