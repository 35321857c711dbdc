"""Users' own Python objects, which a config names by an *import path* of the form "package.module:name".

To import a module is to run it. So `load` is only for an import path that the user has given, in a config or a
setting, and never for one that was read from a result or a checkpoint.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module, invalidate_caches
from pathlib import Path
from traceback import extract_tb
from types import ModuleType
from typing import Any, NamedTuple, Self

from mpi_forecast.errors import InputError, describe, suggestion

FORM = '"package.module:name"'
_IDENTIFIER = r"[^\W\d]\w*"
_IMPORT_PATH = re.compile(rf"(.*/)?({_IDENTIFIER}(?:\.{_IDENTIFIER})*):({_IDENTIFIER})")


class ImportPath(NamedTuple):
    """The parts of "folder/package.module:name". Without a folder, the module is wherever Python finds it."""

    folder: str  # with its final slash, or empty
    module: str
    name: str

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _IMPORT_PATH.fullmatch(text)
        if match is None:
            raise ValueError(f"{text!r} is not of the form {FORM}")
        return cls(match[1] or "", match[2], match[3])


def _file_of(module: str, folder: Path) -> Path | None:
    """Return a module's file if it is in this folder, or in a package there."""
    stem = folder.joinpath(*module.split("."))
    return next((file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()), None)


def names_code(text: object) -> bool:
    """Return whether a config's value has the form of an import path. The names of built-in models do not."""
    return isinstance(text, str) and _IMPORT_PATH.fullmatch(text) is not None


def without_folder(text: str) -> str:
    """Return an import path as a result may publish it, and any other text unchanged."""
    return text.removeprefix(ImportPath.parse(text).folder) if names_code(text) else text


def located(text: str, folder: Path) -> str:
    """Return an import path with the absolute folder of its module, if that lies in ``folder``. "mine.py" is "mine"."""
    path = ImportPath.parse(text.replace(".py:", ":"))
    folder = (folder / Path(path.folder).expanduser()).absolute()
    if path.folder or _file_of(path.module, folder):
        return f"{folder}/{path.module}:{path.name}"
    return f"{path.module}:{path.name}"


def load(text: str, key: str) -> Any:
    """Import and return the object that an import path names. ``key`` is its config key, for messages."""
    path = ImportPath.parse(text)
    module = imported(path.module, key, path.folder)
    if not hasattr(module, path.name):
        own = [name for name, value in vars(module).items() if name[0] != "_" and not isinstance(value, ModuleType)]
        advice = f"; {suggestion(path.name, own)}" if own else ""
        raise InputError(f"{key}: the module {path.module} has no {path.name}{advice}")
    return getattr(module, path.name)


def imported(name: str, key: str, folder: str = "") -> ModuleType:
    """Import a module, from ``folder`` if there is one. ``key`` is the config key that names it, for messages."""
    file = _file_of(name, Path(folder)) if folder else None
    if folder and file is None:
        raise InputError(f"{key}: there is no module {name} in {folder}")
    invalidate_caches()  # the file may be newer than this process
    try:
        # What the module prints must not get into a table on the standard output.
        with _searched_first(folder), redirect_stdout(sys.stderr):
            module = import_module(name)
    except (Exception, SystemExit) as error:  # a user's module may do anything
        if not folder and isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"{key}: there is no module {error.name}; install it or, if it is your own, name its folder, as in "
                f'"folder/{name}:name"'
            ) from None
        raise InputError(f"{key}: importing {name} failed with {describe_failure(error)}") from None
    origin = getattr(module, "__file__", None) or "Python itself"
    if file and Path(origin).resolve() != file.resolve():
        raise InputError(f"{key}: another module {name} is in use already, from {origin}; rename {file}")
    return module


@contextmanager
def _searched_first(folder: str) -> Iterator[None]:
    """Put a folder first on Python's path. Afterwards it comes last, for what the user's code imports later."""
    if not folder:
        yield
        return
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)


def describe_failure(error: BaseException) -> str:
    """Describe an error, with its line in the first file outside this package that the call went through."""
    package = Path(__file__).parent
    frames = [
        frame
        for frame in extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(package) and "importlib" not in frame.filename
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return describe(error) + (f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else "")
