import subprocess
import sys

HEAVY = {"napari", "qtpy", "magicgui", "dask", "zarr", "pydantic", "scipy", "skimage"}


def loaded_by(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def test_the_engine_needs_only_numpy():
    code = "import napari_enhance as ne; ne.median_filter(ne.equalize([[1, 2], [3, 4]]))"
    assert not loaded_by(code) & HEAVY


def test_napari_finds_the_plugin_without_importing_it():
    code = (
        "import npe2; plugins = npe2.PluginManager.instance(); plugins.discover()\n"
        "assert plugins.get_manifest('napari-enhance').contributions.widgets"
    )
    assert "napari_enhance" not in loaded_by(code)
