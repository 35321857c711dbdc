"""Print the SNRs of your own events as CSV, with no duty cycle."""

import logging
import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError, WaveformError
from . import options as shared

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "events", type=Path, metavar="EVENTS.csv", help="a row an event, in the columns of LAL and bilby"
    )
    parser.add_argument("--network", required=True, metavar="NAME", help="such as O4, O5, O5+India, 2CE or 3CE")
    parser.add_argument("--config", metavar="CONFIG", help="a config that defines networks or chooses the model")
    shared.add_set(parser)


def execute(options: Namespace) -> None:
    from ..config.load import load_config
    from ..runner.progress import Progress
    from ..snr.kinds import KINDS
    from ..user_events.single import NetworkCalculator
    from ..user_events.table import read_events
    from ..waveforms.catalogue import borrowing_notes
    from .output import write_csv

    config = load_config(options.config, shared.settings(options))
    calculator = NetworkCalculator.of(config, options.network)
    models, table = calculator.models, read_events(options.events)
    for place, event in zip(table.places, table.events, strict=True):
        try:
            models.check_domain(event.binary)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    for note in borrowing_notes(models.borrowers):
        log.info("%s", note)
    for warning in models.warnings():
        log.warning("%s", warning)

    # What an earlier `events` or `snr` wrote would be stale.
    old_snr = re.compile(rf"({'|'.join(KINDS)})_({'|'.join(map(re.escape, config.detectors))})(-\d)?", re.IGNORECASE)
    extra = [(title, cells) for title, cells in table.extra if not old_snr.fullmatch(title)]
    exported = len(extra) < len(table.extra)
    with Progress(len(table.events), 0) as progress:
        for row, event in enumerate(table.events):
            try:
                snrs, model = calculator.snrs(event)
            except WaveformError as error:
                raise WaveformError(f"{table.places[row]}: {error}") from None
            used = {"network": options.network, "model": model} if exported else {}
            cells: list[tuple[str, str | float]] = [(title, used.get(title, texts[row])) for title, texts in extra]
            cells += [(name, float(f"{snr:.6g}")) for name, snr in snrs.items()]
            if len(models.names) > 1 and not (exported and "model" in dict(extra)):
                cells.append(("model", model))
            header, values = zip(*cells, strict=True)
            write_csv(sys.stdout, [values] if row else [header, values])
            progress(1)
