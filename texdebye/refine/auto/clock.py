"""The time that a search may take."""

import time
from dataclasses import dataclass, field

import numpy as np
from numba.core.event import Event, Listener


class OutOfTimeError(Exception):
    """The search has used up its time."""


def _now() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()


@dataclass
class Clock(Listener):
    """Counts no time in which other programs had the processor, or kernels were compiled."""

    limit: float  # seconds
    _began: tuple[float, float] = field(default_factory=_now)
    _depth: int = 0
    _paused: tuple[float, float] = (0.0, 0.0)

    def on_start(self, event: Event) -> None:
        self._paused = self._paused if self._depth else _now()
        self._depth += 1

    def on_end(self, event: Event) -> None:
        self._depth -= 1
        if not self._depth:
            wall, busy = np.add(self._began, _now()) - self._paused
            self._began = wall, busy

    @property
    def used(self) -> float:
        """The share of the limit."""
        return float(np.subtract(_now(), self._began).min() / self.limit)

    def check(self, *_: object) -> None:
        if self.used > 1:
            raise OutOfTimeError
