"""The checks of ``mpi-forecast doctor``."""

import os
import socket
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Literal, NamedTuple

from mpi_forecast import user_code
from mpi_forecast.config.schema import Config
from mpi_forecast.errors import InputError, describe
from mpi_forecast.files import check_folder
from mpi_forecast.parallel import launcher
from mpi_forecast.parallel.world import World, load_mpi
from mpi_forecast.software import package_version, versions
from mpi_forecast.waveforms.registry import BUILT_IN, CHOICES, PACKAGES, Package

Level = Literal["ok", "note", "FAULT"]


class Finding(NamedTuple):
    """The outcome of one check. Only a "FAULT" makes the command fail."""

    level: Level
    topic: str
    text: str
    remedy: str = ""


def _problem(level: Level, topic: str, message: object) -> Finding:
    """Return the finding for a message, or an error, of the form "cause; remedy"."""
    return Finding(level, topic, *str(message).split("; ", 1))


def _loading(topic: str, name: str, load: Callable[..., object], *arguments: object) -> Finding:
    """Return whether ``load(*arguments)`` succeeds in loading the thing of this name."""
    try:
        load(*arguments)
    except InputError as error:
        return _problem("FAULT", topic, error)
    return Finding("ok", topic, f"{name} loads")


class _RankInfo(NamedTuple):
    host: str
    blas_threads: int
    cores: set[int]  # the cores on which the rank may run


def diagnose(config: Config) -> tuple[bool, list[Finding]]:
    """Return whether this process should print, and the findings. Under a launcher, call it on every rank."""
    launch = launcher.detect()
    findings = [Finding("ok", "software", ", ".join(f"{name} {version}" for name, version in versions().items()))]
    try:
        world = World.connect()
    except InputError as error:
        world = World()
        findings.append(_problem("FAULT", "launcher", error))
    else:
        findings.append(Finding("ok", "launcher", launch.name if launch else "none; this is a single process"))
    named = {"waveforms.fallback": config.waveforms.fallback, "waveforms.model": config.waveforms.model}
    used = {entry.name: key for key, name in named.items() for entry in CHOICES.get(name, ())}  # built-in models
    findings += [_mpi(), *_ranks(world), _hdf5(), *_lal(used), _numba_cache()]
    findings += [*_optional_packages(config, used), *_optional_models(config, used), *_own_models(config, named)]
    return world.rank == 0 and (launch is None or launch.rank == 0), findings


def _mpi() -> Finding:
    try:
        library = load_mpi(start=False).Get_library_version().splitlines()[0]
    except InputError as error:
        cause, remedy = str(error).split("; ", 1)
        return Finding("note", "MPI", f"{cause}, so a run is one process", remedy)
    library = " ".join(library.rstrip("\0").split(",")[0].split())
    if package_version("mpich") and library.startswith("MPICH") and "SLURM_JOB_ID" in os.environ:
        remedy = "for several nodes, use an environment from jobs/build_env.sh"
        return Finding("note", "MPI", f"{library}; the mpich wheel shadows the site's MPI", remedy)
    return Finding("ok", "MPI", library)


def _rank_info() -> _RankInfo:
    import numpy  # noqa: F401 (loads BLAS)
    from threadpoolctl import threadpool_info

    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    return _RankInfo(socket.gethostname(), threads, cores)


def _ranks(world: World) -> Iterator[Finding]:
    ranks = world.on_all(_rank_info)
    hosts = Counter(rank.host for rank in ranks)
    by_host = ", ".join(f"{host} ({count})" for host, count in hosts.items())
    yield Finding("ok", "ranks", f"{world.size} on {len(hosts)} host(s): {by_host}")
    for host in hosts:
        threads = sum(rank.blas_threads for rank in ranks if rank.host == host)
        cores = set().union(*(rank.cores for rank in ranks if rank.host == host))
        if threads > len(cores):
            remedy = f"use one rank a core, and unset {', '.join(launcher.THREAD_VARIABLES)}"
            yield Finding("note", "threads", f"{threads} threads share {len(cores)} core(s) on {host}", remedy)
            return
    yield Finding("ok", "threads", f"{max(rank.blas_threads for rank in ranks)} BLAS thread(s) a rank")


def _hdf5() -> Finding:
    try:
        import h5py
    except (ImportError, RuntimeError) as error:
        return Finding("FAULT", "HDF5", describe(error), "load the modules that h5py was built with")
    if h5py.get_config().mpi:
        return Finding("ok", "HDF5", f"{h5py.version.hdf5_version}, parallel: all ranks write the result")
    text = f"{h5py.version.hdf5_version}, serial: across hosts, rank 0 writes the result"
    return Finding("note", "HDF5", text, "for parallel HDF5, build an environment with jobs/build_env.sh")


def _lal(used: Collection[str]) -> list[Finding]:
    import lalsimulation

    from mpi_forecast.waveforms.loading import why_outdated

    outdated = [
        _problem("FAULT" if name in used else "note", "LAL", cause)
        for name, entry in BUILT_IN.items()
        if (cause := why_outdated(entry))
    ]
    return outdated or [Finding("ok", "LAL", f"lalsimulation {lalsimulation.__version__}")]


def _numba_cache() -> Finding:
    from mpi_forecast.compiled import cache_folder
    from mpi_forecast.snr import kernel

    cause = "no folder can be written"
    if folder := cache_folder(kernel.plain_sum_series):
        try:
            check_folder(folder)
            return Finding("ok", "numba", f"compiled code is kept in {folder}")
        except InputError as error:
            cause = str(error)
    return Finding("note", "numba", f"{cause}, so every job compiles anew", "set NUMBA_CACHE_DIR to a folder with room")


def _optional_packages(config: Config, used: Collection[str]) -> Iterator[Finding]:
    py3nj = Package("py3nj", 'install the extra "paper", which needs gfortran')
    yield _package(py3nj, 'snr.method = "paper"', needed=config.snr.method == "paper")
    for package in PACKAGES:
        models = [name for name, entry in BUILT_IN.items() if entry.package == package]
        yield _package(package, " and ".join(models), needed=any(name in used for name in models))


def _package(package: Package, purpose: str, needed: bool) -> Finding:
    if version := package_version(package.name):
        return Finding("ok", package.name, f"{version}, for {purpose}")
    text = f"not installed; needed only for {purpose}"
    return Finding("FAULT" if needed else "note", package.name, text, package.remedy)


def _optional_models(config: Config, used: Mapping[str, str]) -> Iterator[Finding]:
    """Load each model whose file is set, and each that needs a file or a package and is ``used``, by its key."""
    from mpi_forecast.waveforms.loading import load_model

    for name, entry in BUILT_IN.items():
        file = config.waveforms.files.get(name)
        is_wanted = file is not None or name in used
        # `_optional_packages` reports a package that is not there at all.
        if is_wanted and (entry.file_url or (entry.package and package_version(entry.package.name))):
            key = used.get(name, f"waveforms.files.{name}")
            yield _loading(name, file or "the model", load_model, entry, file, key)
        elif entry.file_url:
            yield Finding("note", name, "no data file set; needed only for this model", entry.where_to_get_file)


def _own_models(config: Config, waveform_models: Mapping[str, str]) -> Iterator[Finding]:
    """Import each model of the user's that the config names. ``waveform_models`` has their names by key."""
    from mpi_forecast.distributions.own_masses import OwnMassModel
    from mpi_forecast.waveforms.approximants import users_model

    for key, name in waveform_models.items():
        if user_code.names_code(name):
            yield _loading("your code", user_code.without_folder(name), users_model, name, key)
    if user_code.names_code(name := config.population.chosen_mass_model):
        yield _loading("your code", user_code.without_folder(name), OwnMassModel.load, name)
