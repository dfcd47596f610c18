"""The preview's switches, and the line that says what was lost."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import CheckBox

from napari_enhance._engine.loss import Loss
from napari_enhance._widgets.status import Message, plain_tooltip

_LOSS_HELP = (
    "Clipped pixels fell outside the range of levels, and were cut to its low or high end.\n"
    "Merged levels differed before, and are now the same.\n"
    "Only linear results keep the ratios of intensities, as measuring needs."
)


def preview_switches() -> tuple[CheckBox, CheckBox]:
    preview = CheckBox(name="preview", text="Preview")
    preview.tooltip = plain_tooltip(
        "Show the result for the plane on screen while you tune. Untick to see the original."
    )
    clipped = CheckBox(name="show_clipped", text="Mark clipped")
    clipped.tooltip = plain_tooltip(
        "In the preview, colour pixels that are clipped: blue at the low end, red at the high end."
    )
    return preview, clipped


class LossLine(Message):
    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.setToolTip(plain_tooltip(_LOSS_HELP))

    def tell(self, line: str, loss: Loss | None) -> None:
        (self.warn if loss and (loss.below or loss.above) else self.hint)(line)
