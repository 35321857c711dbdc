"""Every config key, with its type, default and limits. docs/config.md says what each means."""

import re
from collections.abc import Callable, Collection
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from mpi_forecast import user_code
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY
from mpi_forecast.distributions.mass_models import MASS_MODELS
from mpi_forecast.distributions.massive import MASSIVE_POPULATIONS
from mpi_forecast.distributions.redshift_models import REDSHIFT_MODELS
from mpi_forecast.distributions.spin_models import SPIN_MODELS
from mpi_forecast.errors import short_repr, shortened, spelled_as, suggestion
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, SIGNALS
from mpi_forecast.waveforms.registry import MODEL_NAMES, NAMES_WITH_FILES

from .timeline import iso_day, stage_bounds

MAX_REALIZATIONS = 10_000
MAX_SCENARIOS = 64
MAX_NAME = 64  # characters
MAX_CURVES = 50_000  # realizations x scenarios
MAX_WAVEFORMS = 65_536
MAX_WEIGHTS = 40_000_000  # realizations x waveforms
MAX_REDSHIFT = 100.0
MAX_YEARS = 100.0
SKIP_BAD_ROWS = "population.skip_bad_rows = true"  # the remedy that a message about a bad row offers
AS_WRITTEN = "as_written"  # the key of `Config.as_written`
FROM_PYTHON = "passed from Python"  # in own_signals, in place of an import path
# A signal's name stands beside these in columns, in JSON objects and among the files of figures.
_TAKEN_NAMES = {
    *("oscillatory", "odd", "total", "odd_snr", "total_snr", "independent_draws"),
    *("years", "start", "end", "stages", "detected", "detected_per_year", "z_max", "loud_per_year"),
    *("sign_known_per_year", "network", "shared_with", "events", "failed", "steps", "long_enough"),
    *("agrees_with_calibration", "mismatch", "up", "realization", "redshift", "model", "mass_1", "mass_2"),
    *("spin_1x", "spin_1y", "spin_1z", "spin_2x", "spin_2y", "spin_2z", "luminosity_distance", "iota", "phase"),
    *("ra", "dec", "psi", "geocent_time", "reference_frequency"),
    *("loud_events", "probability", "evidence", "shares", "systematics"),
    *("sweep", "threshold", "start_snr", "against", "paired", "file"),
}
_LEAST_ARM_DEGREES = 5  # how far from parallel a detector's arms have to be


def _chosen(value: Any, choices: Collection[str], or_own: bool = False) -> str:
    """Return the choice that a value is, in any letter case. With ``or_own``, it may name a user's code instead."""
    if or_own and user_code.names_code(value):
        return value
    if isinstance(value, str) and (choice := spelled_as(value, choices)) in choices:
        return choice
    advice = suggestion(str(value), choices)
    if or_own and user_code.names_code(with_colon := ":".join(str(value).rsplit(".", 1))):
        advice = f"did you mean {shortened(with_colon)}?"
    elif or_own and not advice.endswith("?"):
        advice += f", or name your own as {user_code.FORM}"
    raise ValueError(f"{short_repr(value)} is unknown; {advice}")


def _among(choices: Collection[str], or_own: bool = False) -> BeforeValidator:
    """Accept what `_chosen` does. A user's code is not run."""
    return BeforeValidator(lambda value: _chosen(value, choices, or_own))


def name_objection(name: object) -> str | None:
    """Return why a user's signal cannot have this name, or None if it can."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,31}", name, re.ASCII):
        return f"the name {short_repr(name)} has to be a letter and then up to 31 letters, digits or underscores"
    if name.casefold() in {*SIGNALS, *_TAKEN_NAMES}:
        return (
            f"the name {name} is taken by a built-in signal, a column, a figure or a key of the answers; choose another"
        )
    return None


# Each value of population.model names a mass model, and comes with this spin model.
_SPIN_MODEL_WITH = {"power-law-peak": "beta", "gwtc4": "gaussian"} | dict.fromkeys(MASSIVE_POPULATIONS, "gaussian")
MASSIVE_DEFAULTS = {"redshift_model": "massive", "z_max": 20.0, "hyperparameters": "fixed"}  # under [population]

Normalization = Literal["tapered", "paper"]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Snr = Annotated[float, Field(gt=0, le=1e150)]  # its square is finite in double precision
EventSnr = Annotated[float, Field(gt=0, le=1e18)]  # its square is finite in single precision
Redshift = Annotated[float, Field(ge=0.001, le=MAX_REDSHIFT)]
Degrees = Annotated[float, Field(ge=-360, le=360)]
Day = Annotated[str, BeforeValidator(iso_day)]


class Section(BaseModel):
    """A TOML table with fixed keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
    # These keys are left out of a dump at their defaults. A dump identifies a run, so a new key must not change it.
    _optional: ClassVar[tuple[str, ...]] = ()

    @field_validator("*", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        """Accept the members of a Literal in any letter case."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        return _chosen(value, get_args(annotation)) if get_origin(annotation) is Literal else value

    @model_serializer(mode="wrap")
    def _dump(self, everything: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        unused = [key for key in self._optional if getattr(self, key) == type(self).model_fields[key].default]
        return {key: value for key, value in everything(self).items() if key not in unused}


class PopulationConfig(Section):
    """The section [population] gives the model of the mergers and its hyperparameters, or a catalogue of them."""

    model: Annotated[str, _among(_SPIN_MODEL_WITH)] = "power-law-peak"
    mass_model: Annotated[str, _among(MASS_MODELS, or_own=True)] | None = None
    mass_density_per: Annotated[str, _among(("mass_ratio", "mass_2"))] | None = None
    spin_model: Annotated[str, _among(SPIN_MODELS)] | None = None
    redshift_model: Annotated[str, _among(REDSHIFT_MODELS)] = "power-law"
    cosmology: Name = DEFAULT_COSMOLOGY  # `load_config` checks it, so that reading a result does not load astropy
    z_max: Redshift = 1.0
    hyperparameters: Literal["kde", "resample", "fixed"] = "kde"
    posterior: str = "gwtc3"
    kde_clusters: int = Field(1, ge=1, le=16)
    fixed: dict[str, float] = {}
    mass_normalization: Normalization = "tapered"
    sampler: Literal["exact", "emcee"] = "exact"
    aligned_spins: bool = False
    catalogue: str | None = None
    catalogue_years: Positive | None = None
    catalogue_frame: Annotated[str, _among(("detector", "source"))] | None = None
    catalogue_ignore: list[str] | None = None
    catalogue_columns: dict[str, str] = {}
    posterior_columns: dict[str, str] = {}
    skip_bad_rows: bool | None = None

    _optional = (
        "mass_model",
        "mass_density_per",
        "spin_model",
        "catalogue",
        "catalogue_years",
        "catalogue_frame",
        "catalogue_ignore",
        "catalogue_columns",
        "posterior_columns",
        "skip_bad_rows",
    )

    @property
    def chosen_mass_model(self) -> str:
        """The name of a built-in mass model, or "module:name" for another."""
        return self.mass_model or self.model

    @property
    def chosen_spin_model(self) -> str:
        return self.spin_model or _SPIN_MODEL_WITH[self.model]

    @property
    def is_massive(self) -> bool:
        """Whether the model is that of massive black holes."""
        return self.model in MASSIVE_POPULATIONS

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_model(cls, data: Any) -> Any:
        """Give the model of massive black holes its own defaults."""
        is_massive = isinstance(data, dict) and str(data.get("model")).casefold() in MASSIVE_POPULATIONS
        return MASSIVE_DEFAULTS | data if is_massive else data

    @model_validator(mode="after")
    def _massive_throughout(self) -> Self:
        if not self.is_massive:
            if self.redshift_model == "massive":
                raise ValueError(f'redshift_model = "massive" needs one of the models {", ".join(MASSIVE_POPULATIONS)}')
            return self
        usual = {"redshift_model": "massive", "mass_model": None, "mass_normalization": "tapered"}
        if others := [key for key, value in usual.items() if getattr(self, key) != value]:
            raise ValueError(f"the model {self.model} has its own masses and merger rate; remove {others[0]}")
        if self.hyperparameters != "fixed" and self.posterior == "gwtc3":
            raise ValueError(f'the posterior gwtc3 is not for the model {self.model}; set hyperparameters = "fixed"')
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mass_normalization == "paper" and user_code.names_code(self.mass_model):
            raise ValueError('mass_normalization = "paper" is for the built-in mass models, and not for mass_model')
        if self.mass_density_per and not user_code.names_code(self.mass_model):
            raise ValueError("mass_density_per is for a mass_model of gwpopulation's or your own")
        if self.catalogue is not None and self.catalogue_years is None:
            raise ValueError("a catalogue needs catalogue_years: the time at the detectors that its mergers stand for")
        given = [key for key in self._optional if key.startswith("catalogue") and getattr(self, key) not in (None, {})]
        if self.catalogue is None and given:
            raise ValueError(f"{given[0]} is set, but no catalogue")
        return self


class WaveformsConfig(Section):
    """The section [waveforms] gives the waveform model, and the number of shared waveforms."""

    model: Annotated[str, _among(MODEL_NAMES, or_own=True)] = "IMRPhenomXO4a"
    fallback: Annotated[str, _among(("none", *MODEL_NAMES), or_own=True)] = "none"
    count: int | Literal["per-event"] = 1024
    length: int = Field(4300, ge=40, le=200_000)  # the time before the peak, in units of the total mass
    files: dict[Annotated[str, _among(NAMES_WITH_FILES)], str] = {}

    @field_validator("count", mode="before")
    @classmethod
    def _count(cls, value: Any) -> Any:
        if isinstance(value, str) and value.casefold() == "per-event":
            return "per-event"
        if type(value) is int and 2 <= value <= MAX_WAVEFORMS:
            return value
        raise ValueError(f'{short_repr(value)} is neither a whole number from 2 to {MAX_WAVEFORMS} nor "per-event"')


class SnrConfig(Section):
    """The section [snr] says how SNRs are computed, and over which band the total and odd SNRs are taken."""

    method: Literal["fast", "paper"] = "fast"
    band: Literal["whole", "paper"] = "whole"

    @model_validator(mode="before")
    @classmethod
    def _band_of_the_method(cls, data: Any) -> Any:
        """Make the paper's band the default for the paper's method."""
        by_the_paper = isinstance(data, dict) and str(data.get("method")).casefold() == "paper"
        return {"band": "paper"} | data if by_the_paper else data

    @model_validator(mode="after")
    def _has_one_band(self) -> Self:
        if self.method == "paper" and self.band != "paper":
            raise ValueError('method = "paper" knows only the paper\'s band; leave out snr.band, or set it to "paper"')
        return self


class AnalysisConfig(Section):
    """The section [analysis] has the stacking settings: which events count, and which SNR is a detection."""

    duty_cycle: Fraction = 0.75
    duty_cycles: dict[str, Fraction] = {}
    min_detectors: int = Field(2, ge=1)
    count_by: Literal["interferometer", "site"] = "interferometer"
    sign_threshold: float = Field(2.0, ge=0)  # the network's odd SNR squared above which the memory's sign is known
    detection_snr: Snr = 3.0  # the stacked SNR at which the memory is detected
    loud_snr: EventSnr = 3.0  # an event of known sign is loud in a signal if its own SNR of that is higher
    merger_snr: EventSnr = 8.0  # the network's total SNR above which a merger is detected
    z_max: Redshift | None = None
    detectors: Annotated[list[str], Field(min_length=1)] | None = None

    def duty_cycle_of(self, detector: str) -> float:
        """Return a detector's duty cycle in a stage that states none of its own."""
        return self.duty_cycles.get(detector, self.duty_cycle)


class OwnAnalysis(AnalysisConfig):
    """A table [scenarios.NAME.analysis] has the stacking settings in which one scenario differs from the others."""

    @model_serializer(mode="wrap")
    def _dump(self, everything: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in everything(self).items() if key in self.model_fields_set}


class OutputConfig(Section):
    """The section [output] says which events a result keeps, and how it and its checkpoints are written."""

    keep: Literal["all", "detectable", "sign-known", "none"] = "all"
    checkpoint_seconds: float = Field(60.0, ge=0)
    writer: Literal["auto", "serial", "parallel"] = "auto"

    @property
    def keeps_detected(self) -> bool:
        """Whether the result keeps every event that could be detected."""
        return self.keep in ("all", "detectable")


class DetectorConfig(Section):
    """A table [detectors.NAME] gives a detector's geometry, by LAL's prefixes or by its place and arms.

    Angles are in degrees: the latitude north, the longitude east, and the arms counter-clockwise from east.
    Its ``platform`` is checked in detectors/platforms.py, which also has the limits on its band and masses.
    """

    platform: Annotated[Name, AfterValidator(str.casefold)] = "ground"
    lal: Annotated[list[str], Field(min_length=1, max_length=3)] | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Degrees | None = None
    x_arm: Degrees | None = None
    y_arm: Degrees | None = None
    shape: Literal["L", "triangle"] = "L"
    up_with: Name | None = None  # the detector whose draws against the duty cycle it uses

    _optional = ("platform", "up_with")

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        place = {"latitude": self.latitude, "longitude": self.longitude, "x_arm": self.x_arm}
        missing = [key for key, value in place.items() if value is None]
        if self.lal is not None:
            if len(missing) < len(place) or self.y_arm is not None or self.shape != "L":
                raise ValueError("its geometry comes from LAL; to place a detector yourself, give it a new name")
        elif missing and self.platform == "ground":
            raise ValueError(f"needs {' and '.join(missing)}, in degrees")
        elif self.y_arm is not None and self.x_arm is not None:
            if self.shape == "triangle":
                raise ValueError("a triangle's arms are 60 degrees apart; remove y_arm")
            if not _LEAST_ARM_DEGREES <= (self.y_arm - self.x_arm) % 180 <= 180 - _LEAST_ARM_DEGREES:
                raise ValueError(
                    f"x_arm and y_arm are within {_LEAST_ARM_DEGREES} degrees of parallel; are they in radians?"
                )
        return self


class NoiseConfig(Section):
    """A table [noise.NAME] gives a noise curve's file, its band in Hz, and a factor or a range that scales its ASD."""

    file: str
    kind: Literal["asd", "psd"] = "asd"
    column: int | str | None = None
    f_min: Positive = 10.0
    f_max: Positive = 4096.0
    scale: float = Field(1.0, ge=1e-3, le=1e3)
    range_mpc: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    sky_averaged: bool | None = None  # whether the file has the whole detector's sensitivity, as a mean over the sky

    _optional = ("range_mpc", "sky_averaged")

    @field_validator("column", mode="before")
    @classmethod
    def _column(cls, value: Any) -> Any:
        if value is None or (type(value) is int and value >= 1) or (isinstance(value, str) and value.strip()):
            return value
        raise ValueError(f"{short_repr(value)} is neither a column's number, counted from 1, nor its name")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.range_mpc is not None and self.scale != 1:
            raise ValueError(f"scale would undo range_mpc = {self.range_mpc:g}; change range_mpc instead")
        if self.f_max <= self.f_min:
            raise ValueError(f"f_max ({self.f_max:g}) must be above f_min ({self.f_min:g})")
        return self


class StageConfig(Section):
    """A stage of a timeline is a time in which one network observes, or a gap if it names no network."""

    network: str | None = None
    years: Annotated[float, Field(ge=1e-4, le=MAX_YEARS)] | None = None
    start: Day | None = None
    end: Day | None = None
    duty_cycle: Fraction | None = None
    duty_cycles: dict[str, Fraction] = {}
    delay: float = Field(0.0, ge=-MAX_YEARS, le=MAX_YEARS)  # in years, of this stage and all after it
    extends: None = None  # written_timelines.py has put the other scenario's stages in its place

    _optional = ("years", "start", "end", "duty_cycle", "duty_cycles", "delay", "extends")

    def own_duty_cycle(self, detector: str) -> float | None:
        """Return the duty cycle that this stage states for a detector, or None if it states none."""
        return self.duty_cycles.get(detector, self.duty_cycle)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.years is None) == (self.end is None):
            raise ValueError(f"a stage needs either years or an end{'' if self.end is None else ', not both'}")
        if self.network is None and (self.duty_cycle is not None or self.duty_cycles):
            raise ValueError("a stage with a duty cycle needs a network")
        return self


class ScenarioConfig(Section):
    """A table [scenarios.NAME] gives a timeline of stages, and may leave out the events beyond a redshift."""

    timeline: list[StageConfig] = Field(min_length=1, max_length=64)
    z_max: Redshift | None = None
    analysis: OwnAnalysis | None = None
    start_snr: dict[str, Annotated[float, Field(ge=0, le=1e6)]] = {}  # by signal, that of the data before its start
    # A variant has the name of the scenario that it repeats, and its value of each swept key.
    variant_of: Name | None = None
    sweep: dict[str, Any] = {}

    _optional = ("analysis", "start_snr", "variant_of", "sweep")

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The start and end of each stage, in years from the scenario's start."""
        return stage_bounds(self.timeline)

    @property
    def years(self) -> float:
        """The time from the start of the first stage to the end of the last, gaps included."""
        return self.bounds[-1][1]

    @property
    def is_delayed(self) -> bool:
        return any(stage.delay for stage in self.timeline)

    @property
    def on_time(self) -> Self:
        """The scenario without its delays, whose mergers it sees."""
        if not self.is_delayed:
            return self
        return self.model_copy(update={"timeline": [stage.model_copy(update={"delay": 0}) for stage in self.timeline]})

    @property
    def first_day(self) -> date | None:
        """The day on which the timeline starts, or None if it has no dates."""
        start = self.timeline[0].start
        return None if start is None else date.fromisoformat(start)

    @model_validator(mode="after")
    def _observes(self) -> Self:
        if (years := max(self.on_time.years, self.years)) > MAX_YEARS:
            raise ValueError(f"the timeline lasts {years:g} years; the limit is {MAX_YEARS:g}")
        if all(stage.network is None for stage in self.timeline):
            raise ValueError("no stage of the timeline names a network")
        return self


class Config(Section):
    """A whole config, as a TOML file has it. Each of the ``networks`` maps detectors to names of noise curves."""

    seed: int = Field(1, ge=0, lt=2**63)
    realizations: int = Field(300, ge=1, le=MAX_REALIZATIONS)
    own_signals: dict[str, str] = {}  # by name, where each came from; see signals.py
    signals: list[str] = list(DEFAULT_SIGNALS)
    population: PopulationConfig = PopulationConfig()
    waveforms: WaveformsConfig = WaveformsConfig()
    snr: SnrConfig = SnrConfig()
    analysis: AnalysisConfig = AnalysisConfig()
    output: OutputConfig = OutputConfig()
    scenarios: dict[Name, ScenarioConfig] = Field({}, max_length=MAX_SCENARIOS)
    networks: dict[Name, Annotated[dict[str, str], Field(min_length=1, max_length=32)]] = {}
    detectors: dict[Name, DetectorConfig] = {}
    noise: dict[Name, NoiseConfig] = {}
    sweep: dict[str, Any] = {}  # empty in a loaded config, whose scenarios are its variants; see variants.py
    as_written: dict[str, Any] = {}  # the scenarios and the sweep, if writing them out has changed them

    _optional = ("own_signals", "sweep", AS_WRITTEN)

    @field_validator("own_signals")
    @classmethod
    def _named_well(cls, origins: dict[str, str]) -> dict[str, str]:
        for name, origin in origins.items():
            if objection := name_objection(name):
                raise ValueError(objection)
            if origin != FROM_PYTHON and not user_code.names_code(origin):
                raise ValueError(f"{short_repr(origin)} is not of the form {user_code.FORM}")
        return origins

    @field_validator("signals")
    @classmethod
    def _in_order(cls, names: list[str], info: ValidationInfo) -> list[str]:
        """Put the signals in the order of files and tables: first the built-in ones, and then the user's as named."""
        if not names:
            raise ValueError(f"the list is empty; name at least one of {', '.join(SIGNALS)}")
        own = info.data.get("own_signals", {})
        names = [_chosen(name, [*SIGNALS, *own], or_own=not user_code.names_code(name)) for name in names]
        return [name for name in SIGNALS if name in names] + [name for name in dict.fromkeys(names) if name in own]

    @property
    def years(self) -> float:
        """The time over which events are drawn: that of the longest scenario, before any delay."""
        return max(scenario.on_time.years for scenario in self.scenarios.values())

    def analysis_of(self, scenario: str) -> AnalysisConfig:
        """Return the stacking settings that hold in a scenario: its own, and else those of [analysis]."""
        own = self.scenarios[scenario].analysis
        return self.analysis.model_copy(update=own.model_dump()) if own else self.analysis

    def redshift_cut_of(self, scenario: str) -> tuple[str, float | None]:
        """Return the dotted key that states a scenario's redshift cut, and its value if it has one."""
        if cut := self.analysis_of(scenario).z_max:
            return "analysis.z_max" if cut == self.analysis.z_max else f"scenarios.{scenario}.analysis.z_max", cut
        return f"scenarios.{scenario}.z_max", self.scenarios[scenario].z_max

    @property
    def redshift_cuts(self) -> dict[str, float]:
        """The highest redshifts that the scenarios and the stacking settings state, by dotted key."""
        cuts = {f"scenarios.{name}.z_max": scenario.z_max for name, scenario in self.scenarios.items()}
        cuts |= map(self.redshift_cut_of, self.scenarios)
        return {key: cut for key, cut in cuts.items() if cut is not None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = self.waveforms.count
        if self.realizations * len(self.scenarios) > MAX_CURVES:
            raise ValueError(f"realizations times scenarios is over the limit of {MAX_CURVES:,}")
        if count != "per-event" and self.realizations * count > MAX_WEIGHTS:
            raise ValueError(f"realizations times waveforms.count is over the limit of {MAX_WEIGHTS:,}")
        if count != "per-event" and self.population.sampler == "emcee" and self.population.catalogue is None:
            raise ValueError(
                'population.sampler = "emcee" draws a mass ratio for each event, '
                'so it needs waveforms.count = "per-event"'
            )
        return self
