import napari_enhance as ne
from scripts import pin_api


def test_all_that_was_released_is_still_there():
    assert not sorted(pin_api.pinned() - pin_api.facts())


def test_nothing_is_public_by_accident():
    assert not sorted(pin_api.facts() - pin_api.pinned()), "If meant, run scripts/pin_api.py"
    assert {name for name in dir(ne) if not name.startswith("_")} <= set(ne.__all__)
