"""The line above a plot that names its colours."""

from __future__ import annotations

import html
from collections.abc import Iterable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel


class Legend(QLabel):
    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setStyleSheet("QLabel { font-size: 9pt; }")
        self.setMinimumWidth(1)

    def name(self, entries: Iterable[tuple[str, str, str]]) -> None:
        """Each entry is a symbol, its colour and its meaning."""
        parts = (
            f'<span style="color: {colour}">{symbol}</span>&nbsp;{html.escape(text)}'
            for symbol, colour, text in entries
        )
        self.setText(" &nbsp;".join(parts))
