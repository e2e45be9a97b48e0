import numpy as np
import pytest

from symfit_lin.files import Layout, load, read_table


@pytest.mark.parametrize(
    ("name", "rows", "kinds", "label"),
    [
        ("co2_mm_mlo.txt", 719, "iiffffi", 7),
        ("GLB.Ts+dSST.csv", 143, "i" + "f" * 18, "J-D"),
        ("CO-OPS_8720218_wl.csv", 7680, "MMfff", "Verified (m)"),
        ("51peg_Birkby2017_table1.txt", 639, "fffO", 4),
        ("cary_uvvis_CuPCtS_H2O_vis.csv", 141, "ff", "Abs"),
        ("zplot_Circuit1_EIS_1.z", 48, "fffffffii", "Z''(b)"),
        ("labview_with_comments.lvm", 9, "ffffO", "Temperatura (°C)"),
        ("Puromycin.csv", 23, "ifiO", "state"),
        ("DNase.csv", 176, "iiff", "density"),
        ("Indometh.csv", 66, "iiff", "conc"),
    ],
)
def test_real_files_need_no_option(reference, name, rows, kinds, label):
    loaded = load(reference / "real" / name)
    assert len(loaded.frame) == rows
    assert "".join(dtype.kind for dtype in loaded.frame.dtypes) == kinds
    assert label in loaded.frame
    assert not loaded.problems
    assert list(loaded.cautions) == ([4] if name.startswith("co2") else [])


def test_nist_files_need_no_option(reference):
    paths = sorted(reference.glob("nist/*/*.dat"))
    assert len(paths) == 38
    for path in paths:
        loaded = load(path)
        np.testing.assert_array_equal(loaded.frame, np.loadtxt(path, skiprows=60), err_msg=path.name)
        assert (loaded.frame.columns[0], dict(loaded.cautions)) == ("y", {}), path.name


def test_units_that_start_with_a_hash_stay_under_their_names(reference):
    first, second = (read_table(reference / "real/gamry.DTA", table=number) for number in (1, 2))
    assert (first.shape, second.shape) == ((387, 7), (72, 11))
    assert list(second.columns[1:4]) == ["Time (s)", "Freq (Hz)", "Zreal (ohm)"]
    assert second["Freq (Hz)"][0] == 200015.6


def test_field_formats_under_the_names_are_left_out(reference):
    frame = load(reference / "real/usgs_peaks.rdb", Layout()).frame
    assert frame.shape == (20, 13)
    assert list(frame.columns[:3]) == ["agency_cd", "site_no", "peak_dt"]
    assert frame["peak_dt"].count() == 20


def test_the_time_base_of_an_oscilloscope_is_usable(reference):
    frame = read_table(reference / "real/rigol_DS2072A-5.csv")
    time = frame["Start"] + frame["X (Sequence)"] * frame["Increment"]
    np.testing.assert_array_equal(time, -2.52e-6 + 1e-8 * np.arange(1400))


def test_a_logger_that_writes_the_year_first_is_read_in_april_2021(reference):
    frame = read_table(reference / "real/hobo.csv")
    assert frame.shape == (298, 9)
    assert frame.iloc[[0, -1], 1].dt.strftime("%F").tolist() == ["2021-04-08", "2021-04-12"]
