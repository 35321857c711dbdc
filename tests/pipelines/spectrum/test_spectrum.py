"""The job spectrum, against sweeps and against each event's own Fourier transform."""

import shutil

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.pipelines.spectrum.worker import SpectrumWorker
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.direct import DirectSnrs
from support.mpi import stack
from support.stopping import signal_at_call
from support.studies import TOY, reference_events, rows, toy_modes

STAGES = [{"network": "mixed", "years": 0.1}, {"network": "ET-2L", "years": 0.2}]
STUDY = {
    "realizations": 4,
    "waveforms": {"count": 8, "length": 400},
    "population": {"z_max": 0.4, "hyperparameters": "resample"},
    "networks.mixed": {"CE-US": "cosmic_explorer_20km", "ET": "ET-D"},
    "scenarios": {"a": {"timeline": STAGES}, "blind": {"timeline": [{"network": "O4", "years": 1e-4}]}},
}
ALONE = {"scenarios": {"a": {"timeline": STAGES[1:]}}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("spectrum") / "out.h5"
    mf.run_forecast(STUDY, path, model=TOY)
    return path


@pytest.fixture
def result(finished, tmp_path):
    return shutil.copy(finished, tmp_path / "out.h5")


def test_one_events_bands_are_the_integrals_of_its_transform():
    event = reference_events()[0]
    config = load_config()
    instruments = Instruments.load(config, ["2CE"])
    calculator = Calculator(config, instruments)
    given = user_event(event)
    direct = DirectSnrs(instruments, calculator.waveform(given.binary), given.extrinsic)
    edges = np.array([5, 7, 10, 20, 50, 4096])
    frequencies = np.geomspace(edges[:-1], edges[1:], 1000, axis=1)
    spectra = mf.event_spectra(event, "2CE", frequencies.ravel())
    inverse_psd = instruments.curves["cosmic_explorer"].inverse_psd(frequencies)
    for signal in calculator.signals:
        found = direct.squared_by_band(signal, edges)
        np.testing.assert_allclose(found.sum(axis=1), direct.of_signals([signal])[signal.name][:, 0] ** 2, rtol=1e-6)
        for detector, parts in zip(("CE-US", "CE-AU"), found, strict=True):
            power = abs(spectra[f"{signal.name}_{detector}"].reshape(frequencies.shape)) ** 2
            expected = 4 * np.trapezoid(power * inverse_psd, frequencies)
            np.testing.assert_allclose(parts, expected, atol=0.005 * expected.sum())


@pytest.mark.filterwarnings("ignore:.*fitted curve")
def test_it_is_the_information_that_each_detector_and_band_gives_all_events(result, tmp_path):
    """A signal of one's own has no fitted curve. So its shares are 1, and its fractions follow from a sweep."""
    own = mf.Signal("copy", lambda modes, binary: dict(modes["displacement"].items()))
    settings = {"signals": [own], "waveforms.length": 4300, "analysis.merger_snr": 0.01}
    sweep = {"noise.*.f_min": [2, 15], "noise.cosmic_explorer_20km.scale": [1, 0.5]}
    mf.run_forecast(
        STUDY, tmp_path / "own.h5", settings | {"sweep": sweep, "scenarios": {"a": {"timeline": STAGES}}}, model=TOY
    )
    answers = mf.open_result(tmp_path / "own.h5").stack()
    whole, louder, cut, _ = (np.sum(answers.snr(name, "copy", "all_signs")[:, -1] ** 2) for name in answers.scenarios)
    with pytest.raises(mf.InputError, match="signal copy, which this job has to compute"):
        mf.measure_spectrum(tmp_path / "own.h5", answers.scenarios[0], model=TOY)
    spectrum = mf.measure_spectrum(
        tmp_path / "own.h5", answers.scenarios[0], {"signals": [own]}, events=150, bands=[15], model=TOY
    )
    table = spectrum.table()
    in_ce, below = table[table["detector"] == "CE-US"], table[table["f_high"] == 15]
    assert abs(in_ce["fraction"].sum() - (louder / whole - 1) / 3) < 2 * in_ce["error"].sum() < 0.06
    assert abs(below["fraction"].sum() - (1 - cut / whole)) < 2 * np.linalg.norm(below["error"]) < 0.06
    assert "With no fitted curve for copy" in repr(spectrum)


def test_the_fractions_add_up_in_any_bands_and_later_calls_reuse_the_events(result, monkeypatch):
    fine = mf.measure_spectrum(result, "a", events=40, model=TOY).table()
    assert set(fine["detector"]) == {"CE-US", "ET", "ET-Sardinia", "ET-Meuse"}
    assert min(fine["f_low"][fine["detector"] == "CE-US"]) == 5
    monkeypatch.delattr(SpectrumWorker, "compute")
    coarse = mf.measure_spectrum(result, "a", events=40, bands=[10], signals="spin", model=TOY).table()
    for signal in ("displacement", "spin", "spin_secular"):
        assert fine["fraction"][fine["signal"] == signal].sum() == pytest.approx(1)
    spin = fine[fine["signal"] == "spin"]
    assert coarse["fraction"][coarse["f_high"] == 10].sum() == pytest.approx(
        spin["fraction"][spin["f_high"] <= 10].sum()
    )


def test_a_stopped_job_resumes_with_its_options(result, finished, tmp_path, monkeypatch):
    whole = mf.measure_spectrum(finished, "a", events=6, model=TOY, output=tmp_path / "whole").table()
    with monkeypatch.context() as patch:
        signal_at_call(patch, SpectrumWorker, "compute", 4)
        with pytest.raises(mf.Interrupted):
            mf.measure_spectrum(result, "a", events=6, model=TOY)
    assert all(mf.measure_spectrum(result, model=TOY, resume=True).table() == whole)


def test_another_waveform_model_is_noticed(result):
    def doubled(binary, length):
        times, modes = toy_modes(binary, length)
        return times, {key: 2 * values for key, values in modes.items()}

    with pytest.raises(mf.InputError, match=r"if you trust it, add --set waveforms\.model=module:name"):
        mf.measure_spectrum(result, "a")
    warnings = mf.measure_spectrum(result, "a", events=2, model=mf.Model("toy", doubled)).table().meta["warnings"]
    assert any("displacement memory now has 16 times the SNR squared" in warning for warning in warnings)
    warnings = mf.measure_spectrum(result, "a", events=2, model=TOY, overwrite=True).table().meta["warnings"]
    assert not any("now has" in warning for warning in warnings)


def test_the_figure_has_the_fractions_as_its_area_over_the_noise(result):
    axes, noise = mf.measure_spectrum(result, "a", events=8, model=TOY).plot().axes
    steps = [patch.get_data() for patch in axes.patches]
    assert sum((step.values - step.baseline) @ np.diff(np.log2(step.edges)) for step in steps) == pytest.approx(1)
    assert 1e-25 < noise.lines[0].get_ydata().min() < 1e-24


def test_the_command_on_a_catalogue_with_a_named_model(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mergers.csv").write_text("m1,m2,z\n30,20,0.1\n50,45,0.3\n")
    catalogue = {"catalogue": "mergers.csv", "catalogue_years": 0.01, "catalogue_frame": "source"}
    naming = "waveforms.model=support.studies:TOY"
    mf.run_forecast(STUDY, "out.h5", ALONE | {"population": catalogue, "waveforms.model": naming.partition("=")[2]})
    assert f"add --set {naming}" in cli("spectrum", "out.h5", status=2).err
    printed = cli("spectrum", "out.h5", "--set", naming, "--events", 30, "--plot", "a.pdf", "--table", "a.tex")
    table = rows(printed.out)
    assert list(table[0]) == ["signal", "detector", "f_low", "f_high", "fraction", "error"]
    assert sum(float(row["fraction"]) for row in table) == pytest.approx(3)
    assert "This holds each event's share fixed" in printed.err
    assert "now has" not in printed.err
    assert "up to here" in (tmp_path / "a.tex").read_text()
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "a spectrum is of one scenario; choose from a, blind"),
        ({"scenario": "b"}, "unknown scenario 'b'"),
        ({"scenario": "blind"}, "blind detects no event with a displacement memory"),
        ({"scenario": "a", "bands": [11]}, "no band ends at 11 Hz; choose from 2, 2.5, 3"),
        ({"scenario": "a", "signals": "spon"}, "unknown signal 'spon'"),
        ({"scenario": "a", "events": 1}, "--events"),
    ],
)
def test_a_fault_is_named_before_any_work(options, message, result):
    with pytest.raises(mf.InputError, match=message):
        mf.measure_spectrum(result, **options, model=TOY)
    assert list(result.parent.iterdir()) == [result]


@pytest.mark.slow
def test_two_ranks_print_the_table_of_one_once(small_run, tmp_path, cli):
    flags = small_run, "--scenario", "O4+O5", "--events", 6, "--bands", 50
    one = cli("spectrum", *flags, "-o", tmp_path / "one").out
    two = stack("wheel").forecast(2, "spectrum", *flags, "-o", tmp_path / "two", "--plot", tmp_path / "a.png")
    assert two.startswith(one)
    assert two.count("f_low") == two.count("a.png") == 1
    with h5py.File(tmp_path / "two") as file:
        assert file["spectra/0"]["parts"].sum(axis=(2, 3)) == pytest.approx(1, abs=0.02)
