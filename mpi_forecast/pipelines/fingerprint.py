"""Digests of all that a user's function is made of, so that a changed model or signal is noticed on resuming.

A change in its *firm* parts makes it another model: the code, its own helpers' code, a partial's arguments, and the
values that it is bound to. Its *loose* parts may be mere bookkeeping, such as a count of calls: the global variables
that it reads and, if it keeps state, its bound values too. Files that it reads are not seen.

A function's source alone misses the values in a partial, a closure or an object. Its bytecode is read to find the
global names that it uses, and whether it keeps state. Results and checkpoints hold these digests and the parts' names,
so a change to either would refuse a user's unchanged model.
"""

import dis
import hashlib
import inspect
import json
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any
from uuid import uuid4

import numpy as np

from mpi_forecast import user_code
from mpi_forecast.config.schema import WaveformsConfig
from mpi_forecast.memory.own_signals import OwnRecipe
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.model import Model

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = (_PACKAGE, *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")))
_PLAIN = (type(None), Number, str, bytes, PurePath, np.generic)
_ASSIGNMENTS = {"STORE_ATTR", "STORE_GLOBAL"}


def named_model_digests(config: WaveformsConfig, models: Models, chosen: bool = True) -> dict[str, dict[str, str]]:
    """Return `model_digests` by config key, for the user's models that a config names.

    Without ``chosen``, only the fallback counts.
    """
    digests = {}
    if chosen and user_code.names_code(config.model):
        digests["waveforms.model"] = model_digests(models.chosen[0])
    if user_code.names_code(config.fallback):
        digests["waveforms.fallback"] = model_digests(models.fallback[0])
    return digests


def model_digests(model: Model) -> dict[str, str]:
    """Return `code_digests` of a user's waveform model."""
    return code_digests(model.name, model.generate, f"{model.domain} {model.holds_memory}")


def signal_digests(signals: Iterable[Recipe]) -> dict[str, dict[str, str]]:
    """Return `code_digests` by config key, for those of the signals that are a user's own."""
    own = [each.signal for each in signals if isinstance(each, OwnRecipe)]
    return {f"own_signals.{signal.name}": code_digests(signal.name, signal.compute) for signal in own}


def code_digests(name: str, function: Any, settings: str = "") -> dict[str, str]:
    """Return the entry of a user's function in `Identity.inputs`. ``settings`` is all else that decides its results."""
    try:
        code = inspect.getsource(function)
    except (OSError, TypeError):
        code = ""
    parts = Fingerprint(function)
    return {
        "name": name,
        "sha256": hashlib.sha256(f"{name} {settings} {code}".encode()).hexdigest(),
        "firm_parts": json.dumps(parts.firm, sort_keys=True),
        "loose_parts": json.dumps(parts.loose, sort_keys=True),
    }


class Fingerprint:
    """The digests of a function's parts: ``firm`` and ``loose`` have one for each, under words that name the part."""

    def __init__(self, function: object) -> None:
        self.firm: dict[str, str] = {}
        self.loose: dict[str, str] = {}
        self._met: dict[int, object] = {}  # the objects seen so far; holding them keeps their ids from being reused
        try:
            self._add_callable(function)
        except (Exception, SystemExit):  # a user's objects may do anything when they are looked at
            self.firm = {}
            self.loose = {"a way that cannot be checked": uuid4().hex}

    def _add_callable(self, value: Any) -> None:
        if not self._is_new(value):
            return
        if isinstance(value, partial):
            for name, argument in (*enumerate(value.args, 1), *value.keywords.items()):
                self._note(self.firm, f"its argument {name}", argument)
            self._add_callable(value.func)
        elif isinstance(value, MethodType):
            self._add_function(value.__func__, value.__self__)
        elif isinstance(value, FunctionType):
            self._add_function(value, None)
        elif hasattr(value, "__wrapped__"):  # as by functools.cache or numba
            self._add_callable(value.__wrapped__)
        elif callable(value):
            self._add_function(type(value).__call__, value)

    def _add_function(self, function: Any, instance: object) -> None:
        """Add a function's code and the values that it uses. ``instance`` is the object of a method, or None."""
        if not isinstance(function, FunctionType):
            return
        code = function.__code__
        if not Path(code.co_filename).is_relative_to(_PACKAGE):
            constants = [each for part in _code_within(code) for each in part.co_consts if isinstance(each, Number)]
            self._note(self.firm, f"the code of {function.__name__}", [_source(function), sorted(map(repr, constants))])
        if instance is not None and not _is_library(type(instance)):
            self._note(self.firm, f"the code of {type(instance).__name__}", _source(type(instance)))

        bound = _bound_values(function) | _attributes(instance)
        keeps_state = not _is_library(function) and _keeps_state(code, bound)
        for name, value in bound.items():
            self._note(self.loose if keeps_state else self.firm, f"its value of {name}", value)
        if _is_library(function):
            return
        names = sorted({name for part in _code_within(code) for name in part.co_names})
        used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
        for module in [value for _, value in used if inspect.ismodule(value) and not _is_library(value)]:
            used += [(name, vars(module)[name]) for name in names if name in vars(module)]
        for name, value in used:
            self._note(self.loose, f"its value of {name}", value)

    def _note(self, parts: dict[str, str], name: str, value: object) -> None:
        text = self._described(value)
        parts[name] = hashlib.sha256((parts.get(name, "") + text).encode("utf-8", "replace")).hexdigest()[:16]

    def _described(self, value: Any) -> str:
        """Return a text that is the same for the same value in any process. Functions in it get parts of their own."""
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if inspect.ismodule(value) or inspect.isclass(value):
            return value.__name__
        if isinstance(value, partial | MethodType | FunctionType) or "__wrapped__" in getattr(value, "__dict__", ()):
            if not isinstance(value, FunctionType) or not _is_library(value):
                self._add_callable(value)
            return getattr(value, "__name__", "a partial")
        if not self._is_new(value):
            return "as before"
        try:
            return f"{type(value).__name__}({', '.join(self._members(value))})"
        finally:
            del self._met[id(value)]  # only a value within itself is passed over

    def _members(self, value: Any) -> list[str]:
        if isinstance(value, list | tuple | np.ndarray):
            return [self._described(each) for each in (value.ravel() if isinstance(value, np.ndarray) else value)]
        if isinstance(value, set | frozenset):
            return sorted(map(self._described, value))
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            return [getattr(value, "__name__", "")]
        members = value if isinstance(value, dict) else _attributes(value)
        return sorted(f"{self._described(name)}: {self._described(each)}" for name, each in members.items())

    def _is_new(self, value: object) -> bool:
        is_new = id(value) not in self._met
        self._met[id(value)] = value
        return is_new


def _is_library(item: Any) -> bool:
    """Say whether a function, class or module is part of Python, of an installed package, or of this one."""
    try:
        return any(Path(inspect.getfile(item)).is_relative_to(folder) for folder in _LIBRARIES)
    except (TypeError, OSError):  # it has no file
        return getattr(item, "__module__", item.__name__) != "__main__"


def _source(item: Any) -> str:
    """Return the source of a function or class; or a function's instructions, if it was typed at a prompt."""
    try:
        return inspect.getsource(item)
    except (OSError, TypeError):
        return "".join(f"{part.co_code!r} {part.co_names}" for part in _code_within(getattr(item, "__code__", None)))


def _code_within(code: object) -> Iterator[CodeType]:
    if isinstance(code, CodeType):
        yield code
        for constant in code.co_consts:
            yield from _code_within(constant)


def _bound_values(function: FunctionType) -> dict[str, Any]:
    """Return a function's default arguments and the variables of its closure, by name."""
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    values = {each.name: each.default for each in parameters if each.default is not each.empty}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # it has no value yet
            continue
    return values


def _attributes(instance: object) -> dict[str, Any]:
    """Return an object's attributes; of a library's object only the plain ones, since the rest may lead anywhere."""
    slots = {name: getattr(instance, name, None) for name in getattr(type(instance), "__slots__", ())}
    attributes = slots | dict(getattr(instance, "__dict__", {}))
    if not _is_library(type(instance)):
        return attributes
    return {name: value for name, value in attributes.items() if isinstance(value, (*_PLAIN, np.ndarray))}


def _keeps_state(code: CodeType, bound: Mapping[str, Any]) -> bool:
    """Say whether a function assigns to anything outside itself, or is bound to a container that it could fill."""
    if any(isinstance(value, list | dict | set | Iterator) for value in bound.values()):
        return True
    steps = [step for part in _code_within(code) for step in dis.get_instructions(part)]
    return any(
        step.opname in _ASSIGNMENTS or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
        for step in steps
    )
