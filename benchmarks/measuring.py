"""Timing, peak memory and Markdown tables."""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

MB = 1e6


@dataclass
class Timing:
    seconds: float
    result: Any


def best_times(calls: Sequence[Callable[[], Any]], budget: float = 0.6) -> list[Timing]:
    """The best time of each call. They take turns, so that a busy moment slows them alike."""
    timings = [Timing(float("inf"), None) for _ in calls]
    spent = [0.0] * len(calls)
    for _ in range(5):
        for index, (call, timing) in enumerate(zip(calls, timings, strict=True)):
            for _ in range(5):
                if spent[index] > budget:
                    break
                timing.result = None
                start = time.perf_counter()
                timing.result = call()
                seconds = time.perf_counter() - start
                timing.seconds = min(timing.seconds, seconds)
                spent[index] += seconds
                if seconds > budget / 25:
                    break
    return timings


def extra_memory(call: Callable[[], Any]) -> float:
    """The most bytes that a call holds at once, beyond its result."""
    tracemalloc.start()
    try:
        result = call()
        return float(tracemalloc.get_traced_memory()[1] - result.nbytes)
    finally:
        tracemalloc.stop()


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{seconds * 1e3:.{int(seconds < 0.1)}f} ms"


def times(ratio: float) -> str:
    return f"{ratio:.{0 if ratio >= 20 else 1 if ratio >= 1 else 2}f}×"


class Report:
    """Prints Markdown as results arrive, and remembers the targets that were missed."""

    def __init__(self, words: Sequence[str] = ()) -> None:
        self.misses: list[str] = []
        self._words = words
        self._heading = ""

    def wants(self, name: str) -> bool:
        return not self._words or any(word in name for word in self._words)

    def table(self, title: str, *columns: str) -> None:
        """Start a table; it is printed with its first row."""
        self._heading = f"\n### {title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|\n"

    def row(self, *cells: str) -> None:
        print(f"{self._heading}| {' | '.join(cells)} |", flush=True)
        self._heading = ""

    def judge(self, name: str, text: str, met: bool) -> str:
        """A cell, marked if it misses its target."""
        if not met:
            self.misses.append(f"{name}: {text}")
        return text if met else f"**{text} (missed)**"
