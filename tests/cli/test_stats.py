import csv
import json
from pathlib import Path

import numpy as np
import pytest

import napari_enhance as ne


def test_table_csv_and_json_agree_with_numpy(cli, stack):
    (as_json,) = json.loads(cli("stats a.tif --format json").out)
    (as_csv,) = csv.DictReader(cli("stats a.tif --csv").out.splitlines())
    expected = {
        "count": stack.size,
        "maximum": stack.max(),
        "mean": stack.mean(),
        "std": stack.std(),
        "median": np.median(stack),
        "sum": stack.sum(),
    }
    for name, value in (expected | {"bit_depth": 12}).items():
        assert as_json[name] == float(as_csv[name]) == pytest.approx(value, rel=1e-12)
    assert f"{stack.mean():.6g}" in cli("stats a.tif").out


def test_rows_for_channels_and_frames_inside_a_roi(cli):
    data = np.arange(2 * 2 * 3 * 4, dtype=np.uint8).reshape(2, 2, 3, 4)
    ne.write_image("a.tif", data, axes="TCYX", channel_names=["=1+1", "[red]"])
    ne.write_image("roi.png", np.eye(3, 4, dtype=np.uint8))
    rows = list(csv.DictReader(cli("stats a.tif --csv --per-frame --roi roi.png").out.splitlines()))
    assert [(row["frame"], row["channel_name"], row["mean"]) for row in rows] == [
        ("T=0", "'=1+1", "5.0"),
        ("T=0", "[red]", "17.0"),
        ("T=1", "'=1+1", "29.0"),
        ("T=1", "[red]", "41.0"),
    ]
    assert "[red]" in cli("stats a.tif").out


def test_a_bad_file_is_named_and_the_rest_are_measured(cli, stack):
    Path("0.tif").touch()
    done = cli("stats . --json")
    assert (done.status, "0.tif" in done.err) == (1, True)
    assert [row["file"] for row in json.loads(done.out)] == ["a.tif"]


def test_a_trace_has_numbers_to_plot_against(cli, stack):
    ne.write_image("b.tif", stack[:2], axes="ZYX")
    rows = list(csv.DictReader(cli("stats a.tif b.tif --csv --per-frame").out.splitlines()))
    assert [(row["T"], row["T (s)"], row["Z"]) for row in rows] == [
        *((str(frame), str(2.0 * frame), "") for frame in range(4)),
        ("", "", "0"),
        ("", "", "1"),
    ]
    assert cli("stats a.tif b.tif --per-frame").out.split("\n")[0].split()[-3:] == [
        "sum",
        "T",
        "(s)",
    ]


@pytest.mark.parametrize(
    ("levels", "dtype", "more", "expected"),
    [
        ([3, 255, 255, 9], "u1", "", 0.5),
        ([0, 0.5, 1, 0.2], "f4", "", 0.25),
        ([3, 255, 80, 9], "f4", "--bit-depth 8", 0.25),
        ([3, 255, 80, 9], "f4", "", None),
        ([3, 70000, 80, 9], "i4", "", None),
    ],
)
def test_the_brightest_pixel_is_not_saturated_for_that_alone(cli, levels, dtype, more, expected):
    ne.write_image("a.ome.tif", np.array(levels, dtype).reshape(2, 2))
    assert json.loads(cli(f"stats a.ome.tif --json {more}").out)[0]["saturated"] == expected
