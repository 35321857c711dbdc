"""Calibration errors, in the layout that the collaborations publish."""

import gzip

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.detectors.envelopes import read_envelope
from support.needs import need_package

TITLES = ["Frequency", "Median mag", "Median phase (Rad)", "16th percentile mag", "16th percentile phase"]
TITLES += ["84th percentile mag", "84th percentile phase"]
FREQUENCY = np.geomspace(5, 5000, 400)
MEDIAN = np.array([1 + 0.05 * np.sin(np.log(FREQUENCY)), 0.04 * np.cos(2 * np.log(FREQUENCY))])
TABLE = np.array([FREQUENCY, *MEDIAN, *(MEDIAN - 0.02), *(MEDIAN + 0.03)]).T


def text_of(table=TABLE, titles=TITLES, separator=" ", mark="# "):
    lines = [separator.join(f"{value:+.7e}" for value in row) for row in table]
    return "\n".join([mark + separator.join(titles), *lines]) + "\n"


def read(tmp_path, contents, detector="H1"):
    (tmp_path / "envelope.txt").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return read_envelope(tmp_path / "envelope.txt", detector)


@pytest.mark.slow
@pytest.mark.parametrize(("detector", "correction_type"), [("H1", "data"), ("V1", "template")])
def test_the_factor_is_bilbys(detector, correction_type, tmp_path):
    need_package("bilby")
    from bilby.gw.detector.calibration import CubicSpline
    from bilby.gw.prior import CalibrationPriorDict

    envelope = read(tmp_path, text_of(), detector)
    priors = CalibrationPriorDict.from_envelope_file(
        tmp_path / "envelope.txt", 10, 2000, 40, detector, correction_type=correction_type
    )
    medians = {name: prior.rescale(0.5) for name, prior in priors.items()}
    frequencies = np.geomspace(10, 2000, 77)
    theirs = CubicSpline(f"recalib_{detector}_", 10, 2000, 40).get_calibration_factor(frequencies, **medians)
    np.testing.assert_allclose(envelope.factor(frequencies), theirs, atol=1e-4)


ORDER = [2, 5, 0, 1, 3, 4, 6]


@pytest.mark.parametrize(
    "contents",
    [
        text_of(titles=[]),
        text_of(separator="\t"),
        text_of(TABLE[:, :3], TITLES[:3]),
        text_of(TABLE[::-1]),
        text_of(TABLE[[0, *range(400)]]),
        text_of(separator=";", mark="").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        text_of(TABLE[:, ORDER], [TITLES[index] for index in ORDER], ",", ""),
        text_of(np.column_stack([np.arange(400), TABLE]), ["", *TITLES], ",", ""),
        text_of(TABLE[:, :3] * [1e-3, 1, 180 / np.pi], ["f [kHz]", "magnitude", "phase [deg]"], ",", ""),
        gzip.compress(text_of().encode()),
    ],
    ids=range(10),
)
def test_a_file_as_users_save_it_gives_the_clean_error(contents, tmp_path):
    expected = np.exp(-1j * MEDIAN[1]) / MEDIAN[0]
    np.testing.assert_allclose(read(tmp_path, contents).factor(FREQUENCY), expected, atol=1e-6)


def test_the_error_is_constant_past_the_ends(tmp_path):
    envelope = read(tmp_path, "10 2 0\n100 0.8 -1\n")
    np.testing.assert_allclose(envelope.factor(np.array([1, 1000])), [0.5, 1.25 * np.exp(1j)])


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("10 1e-23\n100 2e-23\n", "it has 2 columns; it needs 3 or 7"),
        ("10 0.02 0\n100 0.01 0\n", "they are ratios, and so 1"),
        ("10 1 0\n100 1 5\n", "line 2: the phase is 5; it must be in radians"),
        ("10 1 0\n50 -1 0\n100 1 0\n", "line 2: the magnitude is -1"),
        ("10 1 0\n50 nan 0\n100 1 0\n", "line 2: column 2 is nan"),
        ("-10 1 0\n100 1 0\n", "line 1: the frequency is -10"),
        ("10 1 0\n10 1.1 0\n100 1 0\n", "line 2: a second, different error for 10 Hz"),
        ("10 1 0\n", "at least two frequencies"),
        ("10 1 0\n100 1\n", "line 2: column 3 is empty"),
        (text_of(TABLE[:, [0, 3, 4, 1, 2, 5, 6]], []), "column 2 does not lie between the columns 4 and 6"),
        ("phase,f,mag,mag\n0,10,1,1\n0,20,1,1\n", "its columns are phase, f, mag, mag"),
        ("", "found no line with two columns"),
    ],
    ids=range(12),
)
def test_a_bad_file_is_refused(contents, message, tmp_path):
    with pytest.raises(mf.InputError, match=f"envelope.txt.*{message}"):
        read(tmp_path, contents)
