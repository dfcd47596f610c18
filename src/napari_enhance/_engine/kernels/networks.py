"""Sorting networks over shifted images.

A network is a fixed list of minima and maxima, so each step is one SIMD ufunc call on a whole block
and nothing branches. A wire is an image and a shift. A step that is a shifted copy of an earlier
one is not made again, which is how neighbouring windows share their work, and steps that no output
needs are dropped.
"""

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import numpy as np

from napari_enhance._engine.kernels.windows import Array, Call, Shape, call_each

# (node, shift). A shift packs its axes into one integer, so that shifts add and compare as numbers.
Wire = tuple[int, int]
_AXIS_SPAN = 1 << 16
# Threads that make calls this short spend longer passing the GIL than working, so they take turns.
_SHORT_CALL_BYTES = 48 << 10
_SHORT_CALLS = threading.Lock()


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
        # Going backwards: the first and last shift at which each node is read.
        shifts: dict[int, list[int]] = defaultdict(list)
        for node, shift in outputs:
            shifts[node].append(shift)
        needed = []
        for node in reversed(range(self.inputs, self.inputs + 2 * len(comparisons))):
            if node in shifts:
                a, b, gap = comparisons[(node - self.inputs) // 2]
                first, last = shifts[node] = [min(shifts[node]), max(shifts[node])]
                shifts[a] += [first, last]
                shifts[b] += [first + gap, last + gap]
                needed.append((node, a, b, gap))

        # Backwards again: a node takes a row at its last use, and frees it where it is made.
        rows = {node: node for node in range(self.inputs)}
        free, fresh = list[int](), count(self.inputs)

        def operand(node: int, shift: int, extra: int) -> Operand:
            if node not in rows:
                rows[node] = free.pop() if free else next(fresh)
            return rows[node], shift - (shifts[node][0] if node >= self.inputs else 0), extra

        results = [operand(node, shift, 0) for node, shift in outputs]
        steps = []
        for node, a, b, gap in needed:
            first, last = shifts[node]
            pick: np.ufunc = np.maximum if (node - self.inputs) % 2 else np.minimum
            written, row = operand(node, first, last - first), rows.pop(node)
            # Writing over a value that is done with moves a third less through the cache.
            pairs = ((a, first), (b, first + gap))
            done = [n for n, at in pairs if n not in rows and a != b and at == shifts[n][0]]
            rows.update(dict.fromkeys(done[:1], row))
            reads = operand(a, first, last - first), operand(b, first + gap, last - first)
            steps.append((pick, *reads, written))
            if not done:
                free.append(row)
        return Program(steps[::-1], results, next(fresh))


# (row of scratch, shift of its start, shift by which it is longer than the output)
Operand = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Program:
    """A finished network. The first rows of its scratch hold the inputs."""

    steps: list[tuple[np.ufunc, Operand, Operand, Operand]]
    outputs: list[Operand]
    rows: int

    def bind(
        self, scratch: Sequence[Array], steps: Shape, length: int
    ) -> tuple[list[Call], list[Array]]:
        """The calls that give `length` flat results, and the views in which they arrive."""
        spans, calls, outputs = _flattened(self, steps)
        views = [scratch[row][start : stop + length] for row, start, stop in spans]
        bound: list[Call] = [(pick, views[a], views[b], views[out]) for pick, a, b, out in calls]
        return bound, [views[output] for output in outputs]


@lru_cache(maxsize=16)
def _flattened(
    program: Program, steps: Shape
) -> tuple[list[Operand], list[tuple[np.ufunc, int, int, int]], list[int]]:
    """The distinct spans of scratch, then the steps and outputs as indices into them."""
    index: dict[Operand, int] = defaultdict(lambda: len(index))
    calls = [(pick, index[a], index[b], index[out]) for pick, a, b, out in program.steps]
    outputs = [index[output] for output in program.outputs]
    spans = [(row, _flat_shift(at, steps), _flat_shift(at + n, steps)) for row, at, n in index]
    return spans, calls, outputs


def run(calls: list[Call]) -> None:
    """Make the calls of a bound program."""
    if calls and calls[-1][3].nbytes < _SHORT_CALL_BYTES:
        with _SHORT_CALLS:
            call_each(calls)
    else:
        call_each(calls)
