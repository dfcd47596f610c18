import json
import re
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import napari_enhance as ne


def words(name):
    return [text.text for text in ET.parse(name).findall(".//{*}text")]


def test_a_figure_its_legend_and_its_settings_used_again(cli, stack):
    done = cli(
        "figure --frames 0 3 a.tif -o f.svg --limits -5 4000 --scale-bar 2 --width_mm 80 "
        "--legend f.txt --save-settings look.json --labels",
        r"a\; b",
    )
    assert (done.status, done.err) == (0, "")
    assert words("f.svg") == ["a; b", "0 s", "2 µm", "6 s"]
    assert "-5 to 4000" in done.out
    assert Path("f.txt").read_text(encoding="utf-8") == done.out
    assert json.loads(Path("look.json").read_text())["figure"]["width_mm"] == 80
    again = cli("figure a.tif -o g.svg --settings look.json --no-stamps --scale-bar none")
    assert (again.status, words("g.svg")) == (0, ["a; b"])


def test_a_movie_of_chosen_frames(cli, stack):
    assert cli("figure a.tif -o f.gif --frames 0:4:2").status == 0
    with Image.open("f.gif") as movie:
        assert movie.n_frames == 2


def test_doubts_are_said_and_the_figure_is_made(cli, stack):
    ne.write_image("b.png", np.zeros((9, 9), "u1"))
    done = cli("figure a.tif b.png -o f.png")
    assert done.status == 0
    assert "Warning: There is no scale bar for “b”" in done.err


@pytest.mark.parametrize("typed", ["0.25", "250 nm"])
def test_a_pixel_size_gives_the_figure_of_a_calibrated_file(cli, rng, typed):
    plane = rng.integers(0, 256, (200, 200), np.uint8)
    ne.write_image("bare.png", plane)
    ne.write_image("known.tif", plane, scale=0.25, units="µm")
    assert "Scale bar: 10 µm" in cli("figure bare.png -o f.png --pixel-size", typed).out
    cli("figure known.tif -o g.png")
    np.testing.assert_array_equal(*(ne.read_image(name).data for name in ("f.png", "g.png")))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("-o a.tif --overwrite", "one of the images"),
        ("-o f.png --legend a.tif --overwrite", "one of the images"),
        ("-o f.png --legend f.png", "their own file"),
        ("-o f.png --save-settings old.txt", "exists already"),
        ("-o f.png --settings old.txt", "not valid JSON"),
        ("-o f.png --columns 0", "columns=0"),
        ("-o f.png --pixel-size 0", "pixel_size='0'"),
        ("-o f.png missing.tif", "missing.tif"),
    ],
)
def test_a_refusal_writes_nothing(cli, stack, tmp_path, rest, message):
    Path("old.txt").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = cli(f"figure a.tif {rest}")
    assert done.status == 2
    assert message in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_legend_has_the_steps_of_every_command_before(cli, stack):
    assert cli("apply gamma a.tif --gamma 0.5 -o b.tif").status == 0
    assert cli("apply gaussian_filter b.tif --sigma 1 -o c.tif").status == 0
    assert cli("apply average c.tif -o d.tif").status == 0
    done = cli("figure d.tif -o f.png")
    assert re.search(
        r"\(1\) [^;]*gamma.*\(2\) Gaussian.*\(3\) frame av.*Step 1 is non-lin", done.out
    )
    assert done.err == ""
    # Only the step before the last tells these two apart.
    assert cli("apply gaussian_filter a.tif --sigma 1 -o e.tif").status == 0
    assert "processed differently" in cli("figure c.tif e.tif -o g.png").err


def test_steps_before_single_planes_were_stacked_reach_the_legend(cli, stack):
    for number, plane in enumerate(stack):
        ne.write_image(f"raw/{number}.tif", plane)
    cli("apply gamma raw --gamma 0.5 -o bent")
    cli("apply median_filter bent -o clean")
    cli("apply average clean --stack T -o mean.tif")
    assert re.search(r"gamma.*median filter.*averaging", cli("figure mean.tif -o f.png").out)
