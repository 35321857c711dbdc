"""A mass model from gwpopulation, or a user's own with gwpopulation's calling convention.

That is ``density(dataset, **hyperparameters)``, where the dataset holds arrays under "mass_1", "mass_ratio" and
"mass_2", in source-frame solar masses. The hyperparameters are those of its ``variable_names``, or of its signature.
"""

import inspect
from collections import UserDict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Real
from typing import Any, Self

import numpy as np

from mpi_forecast import user_code
from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, listed, short_repr, spelled_as, suggestion

from .hyperparameters import Hyper
from .mass_models import MASS_MODELS

KEY = "population.mass_model"
GWPOPULATION = "gwpopulation.models.mass"


def gwpopulation_model(name: str) -> str:
    """Return "module:name" for gwpopulation's mass model of this bare name, or refuse the name."""
    models = []
    others = "gwpopulation's, which is not installed"
    if find_spec("gwpopulation"):
        members = vars(user_code.imported(GWPOPULATION, KEY)).items()
        models = [member for member, value in members if getattr(value, "__module__", None) == GWPOPULATION]
        others = "gwpopulation's"
    if (model := spelled_as(name, models)) in models:
        return f"{GWPOPULATION}:{model}"
    advice = suggestion(name, [*MASS_MODELS, *models])
    if not advice.endswith("?"):
        advice = f"choose from {listed(MASS_MODELS)} or {others}, or name your own as {user_code.FORM}"
    raise InputError(f"{KEY}: {short_repr(name)} is unknown; {advice}")


class _Dataset(UserDict[str, Array]):
    """A dataset that records the keys that are read."""

    def __init__(self, columns: dict[str, Array]) -> None:
        super().__init__(columns)
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> Array:
        self.read.add(key)
        return super().__getitem__(key)


@dataclass(frozen=True)
class OwnMassModel:
    """A density of the masses that a config names. Its hyperparameters are in lower case, as all others are."""

    name: str  # "module:name", without any folder
    function: Callable[..., Any]
    spellings: dict[str, str]  # for each hyperparameter, the function's own name for it
    defaults: dict[str, float]  # for the hyperparameters that the function does not insist on

    @classmethod
    def load(cls, code: str) -> Self:
        """Import a function, a callable object, or a class of such objects that needs no arguments."""
        name = user_code.without_folder(code)
        function = user_code.load(code, KEY)
        try:
            if inspect.isclass(function):
                function = function()
            if not callable(function):
                raise InputError(f"{KEY}: {name} is a {type(function).__name__}, and cannot be called as a density")
            names, defaults = _hyperparameters_of(function, name)
        except InputError:
            raise
        except (Exception, SystemExit) as error:  # a user's code may fail in any way
            raise InputError(f"{KEY}: {name} cannot be set up: {user_code.describe_failure(error)}") from None
        spellings = {spelling.casefold(): spelling for spelling in names}
        if len(spellings) < len(names):
            raise InputError(f"{KEY}: two of the hyperparameters of {name} differ only in letter case")
        return cls(name, function, spellings, {spelling.casefold(): value for spelling, value in defaults.items()})

    def density(self, hyper: Hyper, mass_1: Array, mass_ratio: Array, per: str) -> Array:
        """Return p(m1, q) per solar mass, with the function's own normalization, or refuse what is no density.

        The function gives that if it is a density ``per`` "mass_ratio". Per "mass_2", it gives p(m1, m2), and p(m1, q)
        is m1 times that.
        """
        values = self.call(hyper, mass_1, mass_ratio, mass_1 * mass_ratio)
        if values.shape != mass_1.shape or values.dtype.kind not in "fiub":
            raise self.refusal(
                hyper, f"gives {values.dtype} of shape {values.shape} for masses of shape {mass_1.shape}"
            )
        wrong = ~np.isfinite(values) | (values < 0)
        if wrong.any():
            first = wrong.argmax()
            value = f"negative ({values[first]:.3g})" if values[first] < 0 else str(values[first]).replace("nan", "NaN")
            place = f"mass_1 = {mass_1[first]:.4g} and mass_ratio = {mass_ratio[first]:.4g}"
            raise self.refusal(hyper, f"is {value} at {place}", "a density is finite, and 0 where there are no mergers")
        return values * mass_1 if per == "mass_2" else values.astype(float)

    def call(self, hyper: Hyper, mass_1: Array, mass_ratio: Array, mass_2: Array) -> Array:
        """Return the function's values, unchecked."""
        dataset = _Dataset({"mass_1": mass_1.copy(), "mass_ratio": mass_ratio.copy(), "mass_2": mass_2.copy()})
        # A value that is the default is left to the function, for which it may have to be an integer.
        arguments = {own: hyper[name] for name, own in self.spellings.items() if hyper[name] != self.defaults.get(name)}
        try:
            with np.errstate(all="ignore"):  # values that are not finite are refused
                return np.asarray(_fresh(self.function)(dataset, **arguments))
        except (Exception, SystemExit) as error:  # a user's code may fail in any way
            if isinstance(error, KeyError) and (unknown := sorted(dataset.read - set(dataset.data))):
                raise self.refusal(hyper, f"reads {unknown[0]}", f"it is given only {listed(dataset.data)}") from None
            raise self.refusal(hyper, f"fails with {user_code.describe_failure(error)}") from None

    def refusal(self, hyper: Hyper, fault: str, remedy: str = "") -> InputError:
        """Return the error for a ``fault`` of the density at these hyperparameters."""
        values = listed(f"{name} = {hyper[name]:.4g}" for name in self.spellings)
        return InputError(f"{KEY}: {self.name} {fault}{values and ', with '}{values}{remedy and '; '}{remedy}")


def _fresh(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of a callable object, since gwpopulation's keep tables for the first dataset that they see."""
    try:
        copy: Any = deepcopy(function)
    except TypeError:  # it holds something like an open file
        return function
    if copy is not function and getattr(copy, "cache", None) is True:
        copy.cache = False  # gwpopulation normalizes twice if it looks for those tables in vain
    return copy


def _hyperparameters_of(function: Callable[..., Any], name: str) -> tuple[list[str], dict[str, float]]:
    """Return the names of a density's hyperparameters, and the defaults of those that have a number as one."""
    if hasattr(function, "variable_names"):
        return sorted(set(function.variable_names)), {}  # a set's order differs from one process to the next
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or parameters[0].name == "mass":  # as in gwpopulation's densities of one mass
        raise InputError(f"{KEY}: {name} is no density of both masses, since it takes no dataset as its first argument")
    named = [each for each in parameters[1:] if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    if parameters[1:] and not named:
        raise InputError(f"{KEY}: {name} does not name its hyperparameters; list them in its attribute variable_names")
    defaults = {each.name: float(each.default) for each in named if _is_number(each.default)}
    return [each.name for each in named if each.default is each.empty or each.name in defaults], defaults


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
