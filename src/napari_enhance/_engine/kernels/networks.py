"""Sorting networks over shifted images.

A network is a fixed list of minima and maxima, so each step is one SIMD ufunc call on a whole block
and nothing branches. A wire is an image and a shift. A step that is a shifted copy of an earlier
one is not made again, which is how neighbouring windows share their work, and steps that no output
needs are dropped.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_enhance._engine.kernels.windows import Array, Shape

# (node, shift). A shift packs its axes into one integer, so that shifts add and compare as numbers.
Wire = tuple[int, int]
_AXIS_SPAN = 1 << 16


def pack_shift(offset: Sequence[int]) -> int:
    """One number for an offset along each axis."""
    return sum(at * _AXIS_SPAN**power for power, at in enumerate(reversed(offset)))


def _flat_shift(shift: int, steps: Shape) -> int:
    flat = 0
    for step in reversed(steps):
        shift, at = divmod(shift + _AXIS_SPAN // 2, _AXIS_SPAN)
        flat += (at - _AXIS_SPAN // 2) * step
    return flat


class Network:
    """A network being built. Nodes below `inputs` are the input images."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        # Each comparison makes two nodes: its minimum, then its maximum.
        self._comparisons: dict[tuple[int, int, int], int] = {}

    def order(self, a: Wire, b: Wire) -> tuple[Wire, Wire]:
        """The lesser and the greater of two wires."""
        if b < a:
            a, b = b, a
        fresh = self.inputs + 2 * len(self._comparisons)
        node = self._comparisons.setdefault((a[0], b[0], b[1] - a[1]), fresh)
        return (node, a[1]), (node + 1, a[1])

    def merge(self, a: list[Wire], b: list[Wire]) -> list[Wire]:
        """Batcher's odd-even merge of two sorted lists of any lengths."""
        if not a or not b:
            return a or b
        if len(a) == len(b) == 1:
            return list(self.order(a[0], b[0]))
        even, odd = self.merge(a[::2], b[::2]), self.merge(a[1::2], b[1::2])
        merged = even[:1]
        for pair in zip(odd, even[1:], strict=False):
            merged += self.order(*pair)
        return merged + odd[len(even) - 1 :] + even[len(odd) + 1 :]

    def sort(self, wires: list[Wire]) -> list[Wire]:
        """Merge sort."""
        if len(wires) < 2:
            return wires
        half = len(wires) // 2
        return self.merge(self.sort(wires[:half]), self.sort(wires[half:]))

    def compile(self, outputs: list[Wire]) -> "Program":
        """Keep the steps that `outputs` need, and let them reuse a few rows of scratch."""
        comparisons = list(self._comparisons)
        needed = {node: {shift} for node, shift in outputs}
        for node, shift in outputs:
            needed[node].add(shift)
        rows = {node: node for node in range(self.inputs)}
        free: list[int] = []
        count = self.inputs

        def row_of(node: int) -> int:
            nonlocal count
            if node not in rows:
                if not free:
                    free.append(count)
                    count += 1
                rows[node] = free.pop()
            return rows[node]

        results = [(row_of(node), shift - min(needed[node])) for node, shift in outputs]
        steps = []
        # Going backwards, a node takes a row at its last use and gives it back where it is made.
        for node in range(self.inputs + 2 * len(comparisons) - 1, self.inputs - 1, -1):
            if node not in needed:
                continue
            index, greater = divmod(node - self.inputs, 2)
            a, b, gap = comparisons[index]
            first, last = min(needed[node]), max(needed.pop(node))
            needed.setdefault(a, set()).update((first, last))
            needed.setdefault(b, set()).update((first + gap, last + gap))
            steps.append((greater, node, a, b, first, last, gap, row_of(a), row_of(b), rows[node]))
            free.append(rows.pop(node))
        starts = dict.fromkeys(range(self.inputs), 0) | {step[1]: step[4] for step in steps}
        results = [
            (row, at - starts[n]) for (row, _), (n, at) in zip(results, outputs, strict=True)
        ]
        return Program(
            [
                (
                    np.maximum if greater else np.minimum,
                    (row_a, first - starts[a], last - first),
                    (row_b, first + gap - starts[b], last - first),
                    (row, 0, last - first),
                )
                for greater, _, a, b, first, last, gap, row_a, row_b, row in reversed(steps)
            ],
            [(row, shift, 0) for row, shift in results],
            count,
        )


# (row of scratch, shift of its start, shift by which it is longer than the output)
Operand = tuple[int, int, int]
Call = tuple[np.ufunc, Array, Array, Array]


@dataclass(frozen=True)
class Program:
    """A finished network. The first rows of its scratch hold the inputs."""

    steps: list[tuple[np.ufunc, Operand, Operand, Operand]]
    outputs: list[Operand]
    rows: int

    def bind(
        self, scratch: Sequence[Array], steps: Shape, length: int
    ) -> tuple[list[Call], list[Array]]:
        """The calls that give `length` flat results, and the views in which they arrive."""
        views: dict[Operand, Array] = {}

        def view(operand: Operand) -> Array:
            if operand not in views:
                row, start, extra = operand
                at = _flat_shift(start, steps)
                views[operand] = scratch[row][at : at + length + _flat_shift(extra, steps)]
            return views[operand]

        calls = [(pick, view(a), view(b), view(out)) for pick, a, b, out in self.steps]
        return calls, [view(output) for output in self.outputs]


def run(calls: list[Call]) -> None:
    """Make the calls of a bound program."""
    for pick, a, b, out in calls:
        pick(a, b, out=out)
