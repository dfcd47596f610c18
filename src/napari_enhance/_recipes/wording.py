"""Steps in words: for the list in the viewer, and for the methods section of a paper."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_enhance._engine.declaration import Parameter
from napari_enhance._engine.parameters import Axis, FrameRange, Numbers, Table

from .editing import switched_on
from .regions import Drawing, PixelMask
from .steps import Branch, Input, Step

_PEOPLE = ("Gaussian", "Laplacian")
_MOST_NUMBERS = 50
_FLAGS = {"volume": "in 3-D", "per_frame": "measured per frame"}


def title_of(step: Step) -> str:
    """The title that a menu gives, with the "filter" that its family stood for there."""
    title, words = step.declared.title, step.operation.replace("_", " ")
    return title + words[len(title) :] if words.startswith(f"{title.lower()} ") else title


def details_of(step: Step) -> list[str]:
    """The values that decide the result, without those that only describe the image."""
    values, details = step.values, []
    for name, parameter in step.declared.parameters.items():
        value, when = values[name], parameter.kind.when
        usual = (parameter.shared or parameter.kind.rare) and value == parameter.default
        idle = when is not None and values[when[0]] not in when[1]
        about_image = name in ("axes", "bit_depth", "value_range", "reference_axes")
        if not (
            value is None or usual or idle or about_image or value is parameter.default is False
        ):
            details.append(_detail(parameter, value))
    return details


def _detail(parameter: Parameter, value: Any) -> str:
    name, kind = parameter.name, parameter.kind
    label = name.replace("_", " ")
    if isinstance(value, Input | Branch | Drawing | PixelMask):
        lead = {"roi": "within", "other": "with"}.get(name, label)
        return f"{lead} {image_in_words(value)}"
    if isinstance(value, bool) and name != "other":
        return _FLAGS.get(name, label) if value else f"{label} off"
    if name in ("dtype", "other"):
        return f"{'as' if name == 'dtype' else 'with'} {_spelt(value)}"
    if isinstance(kind, Axis):
        return f"along {value}" if isinstance(value, str) else f"along axis {value}"
    if isinstance(kind, FrameRange):
        return f"frames {value[0]} to {value[1] - 1}"
    if isinstance(kind, Table) and np.size(value) > _MOST_NUMBERS:
        return f"{label} of {' × '.join(map(str, np.shape(value)))} values"
    if isinstance(kind, Numbers) and isinstance(value, tuple):
        joint = " to " if kind.order else " × " if name in ("size", "tile_size") else "/"
        return f"{label} {joint.join(map(_spelt, value))}"
    return f"{label} {_spelt(value)}"


def _spelt(value: Any) -> str:
    if isinstance(value, list | tuple):
        rows = isinstance(value[0], list | tuple)
        parts = [_spelt(item)[1:-1] if rows else _spelt(item) for item in value]
        return f"[{('; ' if rows else ' ').join(parts)}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def image_in_words(value: Input | Branch | Drawing | PixelMask) -> str:
    if isinstance(value, Drawing):
        count = len(value.outlines)
        return "a drawn region" if count == 1 else f"{count} drawn regions"
    if isinstance(value, PixelMask):
        return "a stored mask"
    if isinstance(value, Input):
        labels = "" if isinstance(value.mask, bool) else ", ".join(map(str, value.mask))
        subject, steps = f"{labels and f'labels {labels} of '}“{value.input}”", value.history
    else:
        subject = f"the result of step {value.after}" if value.after else "the original image"
        steps = value.steps
    made = " then ".join(map(_phrase, switched_on(steps)))
    return f"{subject} after {made}" if made else subject


def _phrase(step: Step) -> str:
    title, details = title_of(step), details_of(step)
    if not (title.isupper() or title.startswith(_PEOPLE)):
        title = title.lower()
    return f"{title} ({', '.join(details)})" if details else title


def methods_text(steps: Sequence[Step], version: str) -> str:
    """The steps that are on, as a sentence, and which of them bend the intensities."""
    if not (steps := switched_on(steps)):
        return "Images were not processed."
    depth = steps[0].values["bit_depth"]
    phrases = [f"({n}) " * (len(steps) > 1) + _phrase(step) for n, step in enumerate(steps, 1)]
    subject = f"Images ({depth}-bit)" if depth else "Images"
    text = f"{subject} were processed with napari-enhance {version}: {'; '.join(phrases)}."
    bent = [str(n) for n, step in enumerate(steps, 1) if not step.declared.is_linear(step.values)]
    if len(steps) == 1:
        return text + " This changes intensities non-linearly." * len(bent)
    if len(bent) > 1:
        return (
            f"{text} Steps {', '.join(bent[:-1])} and {bent[-1]} change intensities non-linearly."
        )
    return f"{text} Step {bent[0]} changes intensities non-linearly." if bent else text
