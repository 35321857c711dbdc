"""The failures that are reported as one message without a traceback, and helpers that word such messages."""

import os
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from pathlib import Path

_LONGEST_SHOWN = 70  # the characters of a user's value that a message shows in full
_MOST_LISTED = 60  # the names that a message lists


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the file or key, and the cause.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> mf.open_result("missing.h5")
    Traceback (most recent call last):
    mpi_forecast.errors.InputError: missing.h5: no such file
    """


class SystemReadError(InputError):
    """The system failed to read a file, whose contents may well be sound. So it must not be replaced."""


class WaveformError(RuntimeError):
    """No permitted model could make a binary's waveform. The message names the binary.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> mf.binary_modes(mf.Binary(0.001))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    mpi_forecast.errors.WaveformError: no waveform for mass ratio 0.001, ...
    """


class Interrupted(Exception):
    """A signal stopped the run, after its finished work had been checkpointed.

    Examples
    --------
    >>> import sys, mpi_forecast as mf
    >>> small = {"realizations": 4, "waveforms.count": 8, "population.z_max": 0.3}
    >>> try:
    ...     mf.run_forecast("paper", "small.h5", small, resume=True)
    ... except mf.Interrupted:
    ...     sys.exit(75)  # the same call will go on from there
    """


def shortened(text: str) -> str:
    """Return a text for a message, with "..." in place of its middle if it is long."""
    return text if len(text) <= _LONGEST_SHOWN else f"{text[: _LONGEST_SHOWN - 20]}...{text[-10:]}"


def short_repr(value: object) -> str:
    """Return the repr of a user's value for a message, shortened if it is long."""
    return shortened(repr(value))


def listed(names: Iterable[str]) -> str:
    """Return names with commas between them, for a message. A very long list ends in "and N more"."""
    shown = [shortened(name) for name in names]
    more = f" and {len(shown) - _MOST_LISTED:,} more" if len(shown) > _MOST_LISTED else ""
    return ", ".join(shown[:_MOST_LISTED]) + more


def spelled_as(name: str, known: Collection[str]) -> str:
    """Return ``name`` in the letter case that it has among ``known``, or unchanged if it is not there."""
    if name in known:
        return name
    return next((choice for choice in known if choice.casefold() == name.casefold()), name)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name, which offers the nearest known name, or else all of them."""
    by_case = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(name.casefold(), by_case, n=1, cutoff=0.75)
    if nearest:
        return f"did you mean {by_case[nearest[0]]}?"
    return f"choose from {', '.join(by_case.values())}"


def unreadable(path: Path, kind: str, error: Exception) -> InputError:
    """Return the error for a file that could not be read as a ``kind`` of file.

    An ``error`` with an errno is the system's, and gives `SystemReadError`. Any other is blamed on the file's contents.
    """
    if isinstance(error, OSError) and error.errno:
        return SystemReadError(f"{path}: cannot be read ({os.strerror(error.errno)})")
    return InputError(f"{path}: not a readable {kind} ({describe(error)})")


def describe(error: BaseException) -> str:
    """Return a short description of any exception, for a message."""
    if isinstance(error, InputError | WaveformError | Interrupted):
        return str(error)
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, SystemExit):
        return f"SystemExit: it called sys.exit({'' if error.code is None else short_repr(error.code)})"
    return " ".join(f"{type(error).__name__}: {error}".split())
