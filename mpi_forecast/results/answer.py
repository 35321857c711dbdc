"""One row of a table, or one curve of a figure: what one estimate says of one signal in one scenario."""

from dataclasses import dataclass
from functools import cached_property

from mpi_forecast.arrays import Array
from mpi_forecast.stacking.estimates import BAYESIAN, PAPER_STATISTIC

from .forecast import (
    BayesianForecast,
    EstimateForecast,
    Percentiles,
    Reaching,
    ScenarioBias,
    ScenarioForecast,
    SignalForecast,
)
from .measured import expected_probability, measured_probability
from .outlook import Outlook

Times = Percentiles[float | None]  # in years from a scenario's start; None if that time never comes, or is not known


@dataclass(frozen=True)
class Answer:
    """Its times go on past the scenario's end, as if the last stage did."""

    scenario: ScenarioForecast
    signal: str
    estimate: str

    @property
    def threshold(self) -> float:
        """The SNR that is a detection."""
        return self.scenario.threshold

    @property
    def part(self) -> SignalForecast:
        return self.scenario.signals[self.signal]

    @property
    def found(self) -> EstimateForecast:
        return self.part.estimates[self.estimate]

    @property
    def bayesian(self) -> BayesianForecast | None:
        """What only the Bayesian estimate gives, or None for another estimate."""
        return self.part.bayesian if self.estimate == BAYESIAN else None

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook.of(self.scenario.curves, self.scenario.last_stages, self.signal, self.estimate)

    @property
    def relative_error(self) -> float | None:
        """The error of the median final SNR, over that median. It is known only for the two main estimates."""
        if self.bayesian:
            return self.bayesian.total_error
        return self.part.paper_error if self.estimate == PAPER_STATISTIC else None

    @property
    def amplitude_error(self) -> float | None:
        """The median realization's statistical error on the amplitude at the end, 1 / SNR, or None if the SNR is 0."""
        snr = self.found.snr_final.median
        return 1 / snr if snr else None

    @property
    def bias(self) -> ScenarioBias | None:
        """The Bayesian amplitude's largest bias that is resolved, or else the one that is least well bounded."""

        def rank(entry: ScenarioBias) -> tuple[bool, float]:
            return entry.bias.resolved, abs(entry.bias.value or 0) + (entry.bias.error or 0)

        entries = [entry for entry in self.part.biases if self.bayesian and entry.bias.value is not None]
        return max(entries, key=rank, default=None)

    @property
    def detection_years(self) -> Times:
        """When `probability` is 16, 50 and 84%."""
        return self.bayesian.chance.years if self.bayesian else self.going_on(self.found.reaching)

    def median_years_by(self, outlook: Outlook) -> float | None:
        """Return the median of `detection_years`, if the SNRs were those of another outlook."""
        if self.bayesian:
            return outlook.years_to_chance(0.5, self.threshold)
        return self.going_on(outlook.reaching(self.threshold)).median

    def probability(self, snr: Array) -> Array:
        """Return the chance of a detection, from SNRs with the realizations along their first axis.

        For any estimate but the Bayesian one, it is the fraction of realizations that reach the threshold.
        """
        return (measured_probability if self.bayesian else expected_probability)(snr, self.threshold)

    @property
    def final_probability(self) -> float:
        """The `probability` at the scenario's end."""
        return float(self.probability(self.outlook.snr[:, -1]))

    def years_known_to(self, amplitude_error: float) -> float | None:
        """Return when the median realization's statistical error on the amplitude, 1 / SNR, falls to this value."""
        return self.going_on(self.outlook.reaching(1 / amplitude_error)).median

    def going_on(self, reaching: Reaching) -> Times:
        """Return the times at which an SNR is reached. Only the median has one past the end."""
        if reaching.more_years is None:
            return reaching.years
        return reaching.years._replace(median=self.scenario.years + reaching.more_years)
