"""From an entry of the registry to a model, with one clear message for whatever the installation lacks."""

import re
from dataclasses import dataclass
from pathlib import Path

import lalsimulation

from mpi_forecast.errors import InputError, describe
from mpi_forecast.software import package_version

from .model import Model
from .registry import Entry


@dataclass(frozen=True, kw_only=True)
class BuiltInModel(Model):
    """A model that comes from the registry. Unlike a user's own, it heeds a binary's reference frequency."""

    entry: Entry


def why_outdated(entry: Entry) -> str | None:
    """Return why the installed LAL or package must not make this model, with the remedy, or None if it may."""
    package = entry.package
    installed = package_version(package.name) if package else None
    if package and installed and tuple(map(int, re.findall(r"\d+", installed))) < package.least:
        least_release = ".".join(map(str, package.least))
        return f"{package.name} {installed} has an earlier {entry.name}; install {least_release} or later"
    version = lalsimulation.__version__  # not lalsuite's, which a conda installation lacks
    if entry.with_earlier_lal and int(version.partition(".")[0]) < 7:
        remedy = 'install lalsuite 8 (lalsimulation 7), or use "IMRPhenomXPHM"'
        return f"lalsimulation {version} {entry.with_earlier_lal}; {remedy}"
    return None


def load_model(entry: Entry, file: str | None, key: str) -> BuiltInModel:
    """Return an entry's model, or raise InputError("cause; remedy"). ``key`` is the config key that names it."""
    if cause := why_outdated(entry):
        raise InputError(cause)
    path = _data_file(entry, file) if entry.file_url else None
    try:
        generate = entry.load(path)
    except InputError:
        raise
    except Exception as error:  # a package that is installed but broken may raise anything
        if path and isinstance(error, OSError):
            raise InputError(f"{path}: not a {entry.name} file ({error}); {entry.where_to_get_file}") from None
        if entry.package is None:
            raise
        cause = f"{entry.name} needs {entry.package.name} ({describe(error)})"
        raise InputError(f"{key}: {cause}; {entry.package.remedy}") from None
    return BuiltInModel(entry.name, generate, domain=entry.domain, has_32_mode=entry.has_32_mode, entry=entry)


def _data_file(entry: Entry, file: str | None) -> Path:
    if file is None:
        raise InputError(f"waveforms.files.{entry.name}: the model needs its data file; {entry.where_to_get_file}")
    path = Path(file)
    if not path.is_file():
        raise InputError(f"{path}: no such file; {entry.where_to_get_file}")
    return path
