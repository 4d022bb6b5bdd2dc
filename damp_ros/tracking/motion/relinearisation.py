"""Runs the flight filter over its past again, linear about the inertia that it has learnt since.

Its first frames were taken in about a wrong inertia, and an extended Kalman filter never gets over
that. Each run is a Gauss-Newton step. It catches up a few frames at a time, so no update is slow.
"""

from __future__ import annotations

from typing import NamedTuple

from damp_ros import _kernel
from damp_ros.tracking import gates

# Radians turned at the first run and at the last, and how much farther at each next one.
_FIRST, _LAST, _GROWTH = 0.6, 20.0, 1.3
_MOST_FRAMES, _PER_UPDATE = 20_000, 48


class Past(NamedTuple):
    dt: float
    jitter: float
    evidence: _kernel.Evidence


class Relinearisation(NamedTuple):
    frames: list[Past]  # shared with the motions before and after this one
    length: int = 0
    turned: float = 0.0
    due: float = _FIRST
    run: _kernel.Motion | None = None
    done: int = 0  # frames that the run has taken

    def after(
        self, frame: Past, free: _kernel.Motion
    ) -> tuple[Relinearisation | None, _kernel.Motion]:
        """What is left to do, and the filter to go on with. `free` has taken the frame."""
        frames = self.frames if len(self.frames) == self.length else self.frames[: self.length]
        frames.append(frame)
        _, _, turned, due, run, done = self
        turned += free.spin_rate * frame.dt
        if run is None and turned > due:
            run, done, due = free.relinearisation(frames[0].evidence.pose), 0, turned * _GROWTH
        if run is not None:
            for dt, jitter, evidence in frames[done : (done := done + _PER_UPDATE)]:
                run = run.predicted(dt, jitter).corrected(evidence)
                if not gates.explained(run.innovation):
                    return None, free
            if done >= len(frames):
                run.release()
                free, run = run, None
        if run is None and (due > _LAST or len(frames) > _MOST_FRAMES):
            return None, free
        return Relinearisation(frames, len(frames), turned, due, run, done), free
