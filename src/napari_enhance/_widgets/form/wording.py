"""What a form calls things. A name that is missing here is shown as plain words."""

from __future__ import annotations

from typing import Any

from napari_enhance._engine.declaration import Operation

# Keys are a parameter's name, or "operation.parameter", which comes first.
_LABELS = {
    "align": "Remove drift first",
    "axis": "Along",
    "background": "Camera offset",
    "border": "At the edge",
    "c": "Gain",
    "center": "Peak (0–1)",
    "clip_limit": "Contrast limit",
    "colormap": "Colour map",
    "dark": "Dark frame",
    "degree": "Polynomial degree",
    "dtype": "Result type",
    "factor": "Factor (×)",
    "flat": "Empty field",
    "footprint": "Window shape",
    "form": "Take away",
    "gain": "Gain (×)",
    "high": "Highest level",
    "histogram": "Target",
    "in_range": "Input levels",
    "below": "Select the dark pixels instead",
    "inclusive": "Include the level itself",
    "invert": "Invert the mask first",
    "k0": "Darker than (× mean)",
    "k1": "Least contrast (× image's)",
    "k2": "Most contrast (× image's)",
    "keep_background": "Keep the other pixels",
    "kernel": "Weights",
    "light_background": "Dark objects on a light background",
    "low": "Lowest level",
    "mask": "Show which pixels are chosen",
    "midpoint": "Midpoint level",
    "neighbors": "Neighbours",
    "normalize": "Divide by the sum of the weights",
    "offset": "Offset (levels)",
    "out_range": "Output levels",
    "per_frame": "Measure each plane by itself",
    "percentiles": "Percentiles (%)",
    "plane": "Bit",
    "planes": "Bits to keep",
    "points": "Points (in, out)",
    "reference": "Reference image",
    "roi": "Region (ROI)",
    "rule": "Choose the level",
    "scale": "Strength",
    "sigma": "Sigma (px)",
    "size": "Window (px)",
    "slices": "Bands",
    "slope": "Steepness",
    "tile_size": "Tile (px)",
    "value_range": "Level range",
    "volume": "Work in 3-D, through Z",
    "width": "Width (0–1)",
    "window": "Width (levels)",
    "add.other": "Add",
    "average.sigma": "Reject beyond (σ)",
    "clahe.interpolate": "Blend between tiles",
    "divide.other": "Divide by",
    "group_average.size": "Group (frames)",
    "linear.gain": "Contrast (×)",
    "linear.offset": "Brightness (levels)",
    "logic_and.other": "Mask",
    "logic_or.other": "Mask",
    "logic_xor.other": "Mask",
    "match_histogram.interpolate": "Join the table's rows with lines",
    "multiply.other": "Multiply by",
    "remove_outliers.threshold": "Tolerance (levels)",
    "rolling_average.size": "Window (frames)",
    "subtract.mode": "Below zero",
    "subtract.other": "Subtract",
    "subtract_background.mode": "Then",
    "window_level.level": "Centre level",
}

# Keys are a value, or "parameter.value".
_CHOICES = {
    "absolute": "Make positive",
    "background": "Show the background",
    "box": "The window's mean",
    "clip": "Clip to zero",
    "divide": "Divide by it",
    "histogram": "Match histograms",
    "keep": "Leave pixels unchanged",
    "laplacian4": "Laplacian, 4 neighbours",
    "laplacian8": "Laplacian, 8 neighbours",
    "max": "Maximum",
    "min": "Minimum",
    "ratio": "Ratio of means",
    "reflect": "Mirror the image",
    "replicate": "Repeat the edge pixel",
    "rescale": "Rescale to fit",
    "sigma_clip": "Mean without outliers",
    "signed": "Keep (float result)",
    "std": "Standard deviation",
    "subtract": "Subtract it",
    "zero": "Pad with zeros",
    "method.exponential": "Exponential fit",
    "rule.nearest": "Nearest in rank",
    "rule.smallest": "Lowest that reaches the rank",
    "bool": "Mask (bool)",
}

# What no value means.
_UNSET = {
    "clip_limit": "Off",
    "dark": "None",
    "dtype": "Automatic",
    "frames": "All",
    "out_range": "Full",
    "percentiles": "Off",
    "reference": "None",
    "roi": "Whole image",
    "slices": "Off",
}

# Where a form's control differs from the function's argument.
_HELP = {
    "frames": "The first and the last frame to use, numbered as on the viewer's slider.",
    "roi": "Work only inside a Shapes layer, a Labels layer or a binary image. Statistics come "
    "from inside it, and pixels outside keep their values. A 2-D region applies to every frame.",
}

AXIS_NAMES = {"T": "Time", "Z": "Z", "C": "Channels", "Y": "Y", "X": "X", "B": "Bits"}

MASKS = {
    "Sharpen": "0 -1 0\n-1 5 -1\n0 -1 0",
    "Mean": "1/9 1/9 1/9\n1/9 1/9 1/9\n1/9 1/9 1/9",
    "Weighted mean": "1/16 2/16 1/16\n2/16 4/16 2/16\n1/16 2/16 1/16",
    "Laplacian": "0 1 0\n1 -4 1\n0 1 0",
    "Vertical edges": "-1 0 1\n-2 0 2\n-1 0 1",
    "Horizontal edges": "-1 -2 -1\n0 0 0\n1 2 1",
    "Emboss": "-2 -1 0\n-1 1 1\n0 1 2",
}


def label_of(operation: Operation, name: str) -> str:
    return _LABELS.get(f"{operation.name}.{name}") or _LABELS.get(name) or _words(name)


def help_of(operation: Operation, name: str) -> str:
    return _HELP.get(name) or operation.help(name)


def choice_text(name: str, value: Any) -> str:
    return _CHOICES.get(f"{name}.{value}") or _CHOICES.get(value) or _words(str(value))


def type_text(dtype: str) -> str:
    kind, bits = dtype.rstrip("0123456789"), dtype.lstrip("abcdefghijklmnopqrstuvwxyz")
    suffix = {"int": " signed", "float": " float"}.get(kind, "")
    return _CHOICES.get(dtype) or f"{bits}-bit{suffix} ({dtype})"


def unset_text(name: str, otherwise: str = "Auto") -> str:
    return _UNSET.get(name, otherwise)


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()
