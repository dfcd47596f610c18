import json
from types import SimpleNamespace

import numpy as np
import pytest

import napari_enhance as ne
from napari_enhance._cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder. The first argument is split at spaces."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")

    def run(words, *more):
        status = main([*words.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def stack(tmp_path, rng):
    """The pixels of a.tif, a calibrated 12-bit time-lapse."""
    data = rng.integers(0, 4096, (4, 12, 14), np.uint16)
    calibration = {"scale": (2, 0.5, 0.5), "units": ("s", "µm", "µm")}
    ne.write_image(tmp_path / "a.tif", data, axes="TYX", bit_depth=12, **calibration)
    return data


@pytest.fixture
def save_recipe(tmp_path):
    def save(**steps):
        listed = [{"operation": name, "parameters": values} for name, values in steps.items()]
        (tmp_path / "recipe.json").write_text(json.dumps({"format": 1, "steps": listed}))

    return save
