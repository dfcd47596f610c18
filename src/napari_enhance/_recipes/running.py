"""Running steps, each planned and measured once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_enhance._engine.errors import EnhanceError, RangeError
from napari_enhance._engine.runner.arrays import is_dask
from napari_enhance._engine.runner.job import Job, Placement, fits_in_memory
from napari_enhance._engine.runner.monitor import Monitor, current, watch

from .fitting import Described, fitted, with_range_from
from .regions.masks import aligned
from .steps import Branch, Input, Region, Step, inputs_of, naming, naming_step


@dataclass(frozen=True, eq=False)
class Stage:
    """The image after some steps, and how it came about."""

    image: Described
    placement: tuple[Placement, ...]
    steps: tuple[Step, ...] = ()
    job: Job | None = None
    linear: bool = True

    @classmethod
    def first(cls, image: Described) -> Stage:
        return cls(image, tuple(Placement(axis, 1, 0) for axis in range(len(image.data.shape))))


def check_bound(steps: tuple[Step, ...], given: Mapping[str, Any]) -> None:
    for name in inputs_of(steps):
        if name not in given:
            spare = [key for key in given if key not in inputs_of(steps)]
            hint = f" It was given {', '.join(map(repr, spare))}." if spare else ""
            raise EnhanceError(
                f"The recipe needs the input {name!r}. Give it as inputs={{{name!r}: image}}.{hint}"
            )


@dataclass(eq=False)
class Run:
    inputs: Mapping[str, Described]
    lazy: bool = False
    guard: Callable[[RangeError], None] | None = None
    notes: list[str] = field(default_factory=list)

    def through(self, steps: tuple[Step, ...], image: Described, *, own: bool = True) -> Stage:
        """`own` is False for the steps of a branch, which report under the step that needs it."""
        stage = Stage.first(with_range_from(steps, image) if own else image)
        # Only the images that a branch starts from are kept, so that the rest can be freed.
        starts = {v.after for s in steps for v in s.parameters.values() if isinstance(v, Branch)}
        branches = _Branches(self)
        for index, step in enumerate(steps):
            if index in starts:
                branches.starts[index] = stage.image
            if not step.enabled:
                stage = replace(stage, steps=(*stage.steps, step))
                continue
            several = own and len(steps) > 1
            monitor = _labelled(f"Step {index + 1} of {len(steps)}") if several else current()
            with naming_step(index, step.operation), watch(monitor):
                monitor.check()
                stage = replace(stage, job=None)
                resolved, notes = fitted(step, stage.image)
                stage = self._after(resolved, stage, branches)
                if step.parameters.get("axes") == resolved.values["axes"] == stage.image.axes:
                    # All is as recorded, so other axes in the next step were the user's choice.
                    stage = replace(stage, image=replace(stage.image, axes_stated=False))
            if own:
                self.notes += [f"Step {index + 1} {note}." for note in notes]
        return stage

    def _after(self, step: Step, stage: Stage, branches: _Branches) -> Stage:
        image, values = stage.image, step.values
        for name, value in step.parameters.items():
            if isinstance(value, Region):
                with naming(name):
                    values[name] = value.mask(image.data.shape, values["axes"])
            elif isinstance(value, Input | Branch):
                if isinstance(value, Input):
                    other = _as_asked(value, self.inputs[value.input])
                else:
                    with naming(name):
                        other, resolved = branches.made(value)
                    step = step.changed(**{name: resolved})
                if name == "reference":
                    axes = values["reference_axes"] or (other.axes if other.axes_stated else None)
                    step = step.changed(reference_axes=axes)
                    values.update(reference=other.data, reference_axes=axes)
                else:
                    values[name] = _lined_up(other, values["axes"])
        job = step.declared.plan(image.data, values)
        lazy = self.lazy or is_dask(image.data) or not fits_in_memory(job.nbytes, 0.5)
        named = job.layout.named or not job.axes.endswith("YX")
        result = Described(
            job.lazy(self.guard) if lazy else job.result(),
            job.axes if named else None,
            *((values["bit_depth"], values["value_range"]) if job.keeps_range else ()),
            axes_stated=named,
        )
        placement = tuple(_within(inner, stage.placement) for inner in job.placement)
        linear = stage.linear and step.declared.is_linear(values)
        return Stage(result, placement, (*stage.steps, step), job, linear)


@dataclass(eq=False)
class _Branches:
    """A mask that several steps use is made once."""

    run: Run
    starts: dict[int, Described] = field(default_factory=dict)
    done: list[tuple[Branch, Stage]] = field(default_factory=list)

    def made(self, branch: Branch) -> tuple[Described, Branch]:
        stage = next((stage for known, stage in self.done if known == branch), None)
        if stage is None:
            stage = self.run.through(branch.steps, self.starts[branch.after], own=False)
            self.done.append((branch, stage))
        return stage.image, Branch(after=branch.after, steps=stage.steps)


def _labelled(label: str) -> Monitor:
    outer = current()
    if outer.progress is None:
        return outer
    return Monitor(lambda phase, done: outer.report(f"{label}: {phase}", done), outer.stop)


def _as_asked(asked: Input, given: Described) -> Described:
    if asked.mask is False:
        return given
    data = given.data
    if not isinstance(data, np.ndarray) and not is_dask(data):
        import dask.array as da

        data = da.from_array(data, name=False)
    return replace(given, data=data != 0 if asked.mask is True else np.isin(data, asked.mask))


def _lined_up(other: Described, axes: str | None) -> Any:
    """The engine lines arrays up from the end, which would take the C of CYX for the Z of CZYX."""
    own = other.axes
    by_letter = own and axes and len(own) > 2 and set(own) <= set(axes) and not axes.endswith(own)
    if by_letter and hasattr(other.data, "transpose"):
        assert own and axes
        return aligned(other.data, own, axes)
    return other.data


def _within(inner: Placement, outer: tuple[Placement, ...]) -> Placement:
    if inner.axis is None:
        return inner
    axis, scale, offset = outer[inner.axis]
    return Placement(axis, scale * inner.scale, offset + scale * inner.offset)
