"""The warnings that stay with a run's answers.

Whatever the package logs as a warning while a run loads its inputs and makes its plan is kept in the result, unless it
is only about running the job. That is so if it comes from a folder that knows no physics, or is marked `OPERATIONAL`.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

OPERATIONAL = {"operational": True}  # as in log.warning(..., extra=OPERATIONAL)
_OPERATIONAL_LOGGERS = ("mpi_forecast.checkpoints.", "mpi_forecast.parallel.", "mpi_forecast.storage.")


class KeptWarnings(logging.Handler):
    """Collects the ``messages`` of such warnings."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if not (record.name.startswith(_OPERATIONAL_LOGGERS) or hasattr(record, "operational")):
            self.messages.append(record.getMessage())

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Collect within this block. A program that has silenced the warnings still sees none, but they are kept."""
        logger = logging.getLogger("mpi_forecast")
        with ExitStack() as restore:
            if not logger.isEnabledFor(logging.WARNING):
                restore.enter_context(_enabled_but_unseen(logger))
            elif not logger.hasHandlers() and logging.lastResort:  # which prints only while there is no other handler
                logger.addHandler(logging.lastResort)
                restore.callback(logger.removeHandler, logging.lastResort)
            logger.addHandler(self)
            restore.callback(logger.removeHandler, self)
            yield

    def without_folders(self, files: Iterable[str | Path]) -> list[str]:
        """Return the messages as a result may publish them, with these ``files`` named without their folders."""
        paths = sorted({str(file) for file in files}, key=len, reverse=True)
        messages = self.messages
        for path in paths:
            messages = [message.replace(path, Path(path).name) for message in messages]
        return messages


@contextmanager
def _enabled_but_unseen(logger: logging.Logger) -> Iterator[None]:
    """Let a silenced logger make its warnings, but pass them to none of the program's handlers."""
    level, handlers, propagate, disabled = logger.level, logger.handlers, logger.propagate, logger.manager.disable
    logger.setLevel(logging.WARNING)
    logger.handlers = []
    logger.propagate = False
    logging.disable(logging.NOTSET)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.handlers = handlers
        logger.propagate = propagate
        logging.disable(disabled)
