import os
from pathlib import Path

import numpy as np
import pytest

from symfit_lin.files import load


@pytest.fixture
def folder():
    if not (name := os.environ.get("SYMFIT_LIN_REFERENCE_DATA")):
        pytest.skip("set SYMFIT_LIN_REFERENCE_DATA to the folder of reference data")
    return Path(name)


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
def test_real_files_need_no_option(folder, name, rows, kinds, label):
    loaded = load(folder / "real" / name)
    assert len(loaded.frame) == rows
    assert "".join(dtype.kind for dtype in loaded.frame.dtypes) == kinds
    assert label in loaded.frame
    assert not loaded.problems
    assert list(loaded.cautions) == ([4] if name.startswith("co2") else [])


def test_nist_files_need_no_option(folder):
    paths = sorted(folder.glob("nist/*/*.dat"))
    assert len(paths) == 38
    for path in paths:
        loaded = load(path)
        np.testing.assert_array_equal(loaded.frame, np.loadtxt(path, skiprows=60), err_msg=path.name)
        assert (loaded.frame.columns[0], dict(loaded.cautions)) == ("y", {}), path.name
