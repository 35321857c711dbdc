"""The models that a config names, and the choice among them for each binary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from mpi_forecast import user_code
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary
from mpi_forecast.errors import InputError, WaveformError

from .inspiral import EARLY_INSPIRAL_MODEL, Inspiral
from .lal_units import quiet_lal, time_to_merger
from .loading import BuiltInModel, load_model
from .model import Model
from .modes import Modes, standard_modes
from .phenom_x import Approximant, JFrameSpectra
from .registry import CHOICES, PAPER_SPLIT_MASS_RATIO, Entry
from .whole_band import WholeWaveform

# These errors are no property of a binary, so a fallback would only hide them.
_FAULTS = (NameError, ImportError, SyntaxError, MemoryError, SystemExit)


class WaveformKeys(Protocol):
    """The keys of a config's section [waveforms] that choose the models."""

    @property
    def model(self) -> str: ...
    @property
    def fallback(self) -> str: ...
    @property
    def length(self) -> int: ...
    @property
    def files(self) -> Mapping[str, str]: ...


def _built_in(entry: Entry, config: WaveformKeys, key: str) -> Model:
    if config.length > entry.longest:
        raise InputError(f"waveforms.length: {entry.name} is only {entry.longest} M long")
    return load_model(entry, config.files.get(entry.name), key)


def _objection(model: Model, binary: Binary, length: int) -> str | None:
    """Return why a model cannot take this binary, or its spins and phase at their reference frequency; or None."""
    frequency = binary.reference_frequency
    outside = model.domain.objection(binary)
    if outside or frequency == REFERENCE_FREQUENCY:
        return outside
    if not isinstance(model, BuiltInModel):
        return f"it takes spins and phase only at M f = {REFERENCE_FREQUENCY}"
    entry = model.entry
    if not entry.lowest_reference <= frequency <= entry.highest_reference:
        return f"it takes reference frequencies from M f = {entry.lowest_reference} to {entry.highest_reference}"
    if entry.start_frequency and frequency > (start := entry.start_frequency(binary, length)):
        return f"it takes spins and phase where it starts, which has to be below M f = {start:.3g}"
    if time_to_merger(binary, min(frequency, REFERENCE_FREQUENCY)) > entry.earliest_reference:
        return f"the reference frequency is more than {entry.earliest_reference:,.0f} M before the merger"
    return None


def users_model(import_path: str, key: str) -> Model:
    """Import the `Model` that the user names under this config key."""
    model = user_code.load(import_path, key)
    if not isinstance(model, Model):
        raise InputError(
            f"{key}: {user_code.without_folder(import_path)} is a {type(model).__name__}, not a Model; "
            'name a variable that holds mpi_forecast.Model("NAME", generate)'
        )
    return model


class Waveform(NamedTuple):
    """A binary's oscillatory modes, with the model that made them and the reason why that model was used."""

    binary: Binary
    modes: Modes
    model: Model
    origin: int  # an index into `ORIGINS`
    whole: WholeWaveform | None  # None if only the paper's band is wanted
    failure: str | None = None  # if a model failed for this binary: its name, and the cause


ORIGINS = ("chosen", "outside the domain", "model failed")


@dataclass(frozen=True)
class Models:
    """The configured model and its fallback, if any. Each is one model, or the two of the paper's rule."""

    chosen: tuple[Model, ...]
    fallback: tuple[Model, ...]
    length: int  # in M before the peak
    whole_band: bool  # whether waveforms come with their early inspiral

    @classmethod
    def from_config(cls, config: WaveformKeys, own: Model | None = None, whole_band: bool = False) -> Self:
        """Load the models. A user's ``own`` model replaces ``waveforms.model``."""

        def named(name: str, key: str) -> tuple[Model, ...]:
            if name == "none":
                return ()
            if user_code.names_code(name):
                return (users_model(name, key),)
            return tuple(_built_in(entry, config, key) for entry in CHOICES[name])

        chosen = (own,) if own else named(config.model, "waveforms.model")
        return cls(chosen, named(config.fallback, "waveforms.fallback"), config.length, whole_band)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(model.name for model in self.chosen + self.fallback))

    @property
    def early_inspiral_from(self) -> dict[str, str]:
        """Return, for each model that has no early inspiral of its own, the name of the model that supplies one."""
        models = self.chosen + self.fallback if self.whole_band else ()
        return {model.name: EARLY_INSPIRAL_MODEL for model in models if not isinstance(model.generate, Approximant)}

    def warnings(self) -> list[str]:
        lacking = dict.fromkeys(model.name for model in self.chosen + self.fallback if not model.has_32_mode)
        return [f"{name} lacks the (3,2) mode, so it underestimates the memory, by about 15%" for name in lacking]

    def check_domain(self, binary: Binary) -> None:
        """Refuse a binary that no permitted model covers, without making its waveform."""
        objections = list(self._candidates(binary))
        if all(objection for _, objection in objections):
            raise InputError(self._message(binary, [f"{model.name}: {why}" for model, why in objections]))

    def first_choice(self, binary: Binary) -> str:
        """Return the name of the model that will be tried first, or "" if none covers the binary."""
        return next((model.name for model, objection in self._candidates(binary) if not objection), "")

    def waveform(self, binary: Binary) -> Waveform:
        """Make a binary's waveform with the chosen model or else the fallback. Raise WaveformError if neither can."""
        causes = []
        origin = ORIGINS.index("chosen")
        failure = None
        for model, objection in self._candidates(binary):
            if objection:
                causes.append(f"{model.name}: {objection}")
                origin = ORIGINS.index("outside the domain")
                continue
            try:
                with quiet_lal(), np.errstate(invalid="ignore"):  # modes that are not finite are refused
                    modes, whole = self._generate(model, binary)
                return Waveform(binary, modes, model, origin, whole, failure)
            except _FAULTS as error:
                raise WaveformError(
                    f"{model.name} is broken, so no fallback is tried: {_describe_failure(error)}"
                ) from error
            except Exception as error:  # a model may fail in any way
                causes.append(f"{model.name}: {_describe_failure(error)}")
                failure = f"{causes[-1]}, for {binary}"
                origin = ORIGINS.index("model failed")
        raise WaveformError(self._message(binary, causes))

    def _generate(self, model: Model, binary: Binary) -> tuple[Modes, WholeWaveform | None]:
        if isinstance(model.generate, Approximant):
            spectra = JFrameSpectra.of(model.generate, binary, self.length)
            modes = standard_modes(spectra.samples(), self.length, spectra.earliest_peak)
            return modes, spectra.whole() if self.whole_band else None
        modes = standard_modes(model.generate(binary, self.length), self.length)
        whole = WholeWaveform.joined(modes, Inspiral.borrowed(binary)) if self.whole_band else None
        return modes, whole

    def _candidates(self, binary: Binary) -> Iterator[tuple[Model, str | None]]:
        """Yield the chosen model for a binary, and then the fallback, each with any reason why it cannot take it."""
        index = 0 if binary.mass_ratio >= PAPER_SPLIT_MASS_RATIO else -1
        for models in filter(None, (self.chosen, self.fallback)):
            yield models[index], _objection(models[index], binary, self.length)

    def _message(self, binary: Binary, causes: list[str]) -> str:
        remedy = "" if self.fallback else "; waveforms.fallback can name a model for such binaries"
        return f"no waveform for {binary} ({'; '.join(causes)}){remedy}"


def _describe_failure(error: BaseException) -> str:
    """Describe a model's error, with its line in the user's code. A plain ValueError is the model's own message."""
    return str(error) if type(error) is ValueError else user_code.describe_failure(error)
