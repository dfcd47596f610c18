"""Drift and flat fields from the command line."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

import napari_enhance as ne
from tests.engine.movies import filmed, spots, walk


def pixels(name):
    return np.asarray(ne.read_image(name).data)


def test_a_folder_run_names_the_file_and_the_frames_that_were_not_measured(cli):
    movie = filmed(spots(walk(6), 64, density=0.01))
    ne.write_image("raw/good.tif", movie, axes="TYX")
    movie[4] = 100
    ne.write_image("raw/blank.tif", movie, axes="TYX")
    done = cli("apply align_frames raw -o steady")
    said = " ".join((done.out + done.err).split())
    assert done.status == 0
    assert said.count("drift of frame 4 ") == said.count("Warning: The drift of") == 1
    assert "blank.tif" in said.partition("drift of frame 4 ")[0][-60:]


def test_shifts_come_from_a_file(cli, stack):
    Path("shifts.csv").write_text("y,x\n0.000,0.000\n1.000,0.000\n2.000,-1.500\n0.250,10.000\n")
    assert cli("apply align_frames a.tif -o b.tif --shifts shifts.csv").status == 0
    shifts = [(0, 0), (1, 0), (2, -1.5), (0.25, 10)]
    assert_array_equal(pixels("b.tif"), ne.align_frames(stack, shifts=shifts))


def test_offsets_may_be_typed_or_measured(cli):
    movie = filmed(np.multiply.outer(0.8 ** np.arange(6), spots(np.zeros((1, 2)))[0]))
    ne.write_image("a.tif", np.stack([movie, movie + 50], 1), axes="TCYX")
    for number, (typed, background) in enumerate([("auto", "auto"), ("100 150", (100, 150))]):
        done = cli(f"apply correct_bleaching a.tif -o {number}.tif --background {typed}")
        assert done.status == 0, done.err
        expected = ne.correct_bleaching(pixels("a.tif"), axes="TCYX", background=background)
        assert_array_equal(pixels(f"{number}.tif"), expected)


def test_a_folder_of_fields_gives_the_flat_field_that_evens_them_out(cli):
    light = np.linspace(0.5, 1.5, 64)
    for index in range(8):
        scene = spots(np.zeros((1, 2)), 64, density=0.002, seed=index)[0] + 1
        ne.write_image(f"plate/field_{index}.tif", filmed(scene * light, 2000, index))
    done = cli("apply estimate_flat plate --stack P -o flat.tif --dark 300")
    assert done.status == 0, done.err
    assert np.abs(pixels("flat.tif") - light).max() < 0.05
    assert cli("apply flat_field plate -o even --flat flat.tif --dark 300").status == 0
    assert np.abs(np.median(pixels("even/field_3.tif"), 0) / 2000 - 1).max() < 0.06


def test_single_planes_are_told_how_to_become_a_stack(cli):
    for index in range(3):
        ne.write_image(f"planes/cell_{index}.tif", np.full((8, 8), index, np.uint8))
    done = cli("apply average planes -o means")
    said = " ".join((done.out + done.err).split())
    assert done.status == 1
    assert "use --stack T" in said
    assert "axis=" not in said
    assert cli("apply average planes --stack T -o mean.tif").status == 0
    assert_array_equal(pixels("mean.tif"), np.ones((8, 8)))


def test_an_input_named_after_a_layer_is_asked_for_in_quotes(cli, stack):
    step = {"operation": "flat_field", "parameters": {"flat": {"input": "plate - estimate flat"}}}
    ne.Recipe.from_dict({"format": 1, "steps": [step]}).save("plate.json")
    done = cli("run plate.json a.tif -o b.tif")
    assert '--input "plate - estimate flat=FILE"' in " ".join(done.err.split())


def test_a_wrong_turn_is_told_the_way(cli, stack):
    assert (
        "use --stack"
        in cli("apply estimate_flat a.tif", ne.write_image("b.tif", stack), "-o", "c.tif").err
    )
    assert "ne.frame_drift(image)" in cli("apply frame_drift a.tif -o c.tif").err
