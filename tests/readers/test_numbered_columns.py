"""Tables without a header, whose columns the user gives by number."""

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from support import CASES
from support.studies import rows

LIST = (CASES / "gwfish_list_no_header.txt").read_text()
COLUMNS = {"geocent_time": "2", "mass_1_source": "3", "mass_2_source": "4", "luminosity_distance": "5"}


def flags(columns):
    return [part for name, number in columns.items() for part in ("--column", f"{name}={number}")]


def read(folder, text, columns=COLUMNS, **options):
    (folder / "list.txt").write_text(text)
    return read_events(folder / "list.txt", Options(columns=columns, draw_missing=True, **options))


def test_a_list_of_gwfish(cli, refused):
    command = "snr", CASES / "gwfish_list_no_header.txt", "--network", "O3", "--draw-missing"
    assert "the columns' numbers from 1" in refused(*command)
    printed = cli(*command, *flags(COLUMNS), "--ignore", 6)
    assert [row["column 1"] for row in rows(printed.out)] == ["EV1", "EV2"]
    assert "though column 7 could be" in printed.err
    assert "no such column" not in printed.err


def test_a_list_of_the_einstein_telescopes_mock_data(cli):
    names = "spin_1x spin_1y spin_1z spin_2x spin_2y spin_2z luminosity_distance ra dec psi iota phase"
    columns = dict(zip(names.split(), (8, 9, 10, 12, 13, 14, *range(18, 24)), strict=True))
    columns |= {"geocent_time": 3, "mass_1_source": 5, "mass_2_source": 6}
    options = "--network", "ET-triangle", "--reference-frequency", 5, "--set", "waveforms.model=IMRPhenomXPHM"
    found = rows(cli("snr", CASES / "mdc_no_header.txt", *options, *flags(columns)).out)
    assert [float(row["total_ET-1"]) for row in found] == pytest.approx([192.9, 27.13, 13.35], rel=2e-3)


IN_GPC = LIST.replace("450", "0.45").replace("500,", "0.5,")


@pytest.mark.parametrize(
    "text",
    [
        LIST.replace(",", "  "),
        LIST.replace(",", ";").replace(".", ","),
        f"Run 4\n\n{LIST}",
        f"# mass_1 and mass_2 are in the source frame\n{LIST}",
        LIST.replace("\n", ",a,b,c,d,e,f,g,h\n"),
        f"-,s,Msun,Msun,Gpc,-,-\n{IN_GPC}",
        f"id,t,A,B,D [Gpc],e,f\n{IN_GPC}",
        f"id,t,A,B,D,e,f\n-,s,Msun,Msun,Gpc,-,-\n{IN_GPC}",
    ],
)
def test_whatever_stands_above_or_between_the_numbers(text, tmp_path):
    assert read(tmp_path, text).events.columns["luminosity_distance"] == pytest.approx([450, 500])


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        (f"0,1,2,3,4,5,6\n{LIST}", COLUMNS, "line 1: it only numbers the columns"),
        (f"EV0,1400000000,,,,0.1,0.1\n{LIST}", COLUMNS, "line 1: column 3 is empty"),
        (f"EV0,1400000000,36\n{LIST}", COLUMNS, "line 1: 3 cells, where 7"),
        (f"# DL in Gpc\n{IN_GPC}", COLUMNS, "column 5 would be read in Mpc, but the file says 'DL in Gpc'"),
        (LIST, COLUMNS | {"iota": "8"}, "has no column '8'"),
        (LIST, {"mass_1": "8", "mass_2": "9"}, "no line with numbers in the columns 8, 9"),
    ],
)
def test_no_row_or_unit_is_lost_in_silence(text, columns, cause, tmp_path):
    with pytest.raises(mf.InputError, match=cause):
        read(tmp_path, text, columns)


def test_a_matrix_of_numpy(tmp_path):
    np.save(tmp_path / "list.npy", [[1, 1.4e9, 36, 29, 450], [2, 1.4e9, 14, 8, 500]])
    found = read_events(tmp_path / "list.npy", Options(columns=COLUMNS, draw_missing=True))
    assert found.events.columns["luminosity_distance"].tolist() == [450, 500]
