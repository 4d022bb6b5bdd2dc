"""What the clock says of each object between its measurements. No tracker is changed by it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from damp_ros.config import Config
from damp_ros.pipeline.output import Output, Present, Silence
from damp_ros.pipeline.tracks.lifecycle import TrackLifecycle
from damp_ros.pipeline.tracks.tf_edges import near
from damp_ros.pipeline.tracks.track import Track
from damp_ros.tracking.report import carried_on
from damp_ros.tracking.result import NO_DIRECTIONS, NOTHING, Estimate, State

TICK = 0.2  # seconds between two looks for silence
_MISSED_FRAMES, _SOONEST = 2.5, 0.5  # and seconds: an object coasts once both have passed
_LATEST = 5.0  # seconds; a measurement that seems older is stamped by another clock


@dataclass(slots=True, eq=False)
class _Heard:
    last: Output
    at: int  # by the clock
    fitted: Output  # the last that had a fit
    fitted_at: int
    said: State


class Watchdog:
    """`clock` gives nanoseconds. Silence is timed from arrivals, so stamps may be on any clock."""

    def __init__(self, config: Config, lifecycle: TrackLifecycle) -> None:
        self.config, self._lifecycle = config, lifecycle
        self.clock: Callable[[], int] | None = None
        self._heard: dict[Track, _Heard] = {}
        self._present = 0  # the last stamp that was given

    def hear(self, track: Track, output: Output) -> None:
        if self.clock is None:
            return
        now, state, heard = self.clock(), output.estimate.state, self._heard.get(track)
        if state is State.TRACKING and not (heard and output.stamp < heard.fitted.stamp):
            self._heard[track] = _Heard(output, now, output, now, state)
        elif heard and output.stamp >= heard.last.stamp:
            heard.last, heard.at, heard.said = output, now, state

    def forget(self, track: Track) -> None:
        self._heard.pop(track, None)

    def clear(self) -> None:
        self._heard.clear()
        self._present = 0

    def silences(self) -> Iterator[Silence]:
        """One for each object whose state has changed because nothing came."""
        now = self.clock() if self.clock else 0
        for track, heard in self._heard.items():
            silent, period = now - heard.at, self._lifecycle.period(track.sensor)
            lost = now - heard.fitted_at > self._lifecycle.patience(track)
            coasts = silent > max(_MISSED_FRAMES * period, 1e9 * _SOONEST)
            state = State.LOST if lost else State.COASTING if coasts else heard.said
            if heard.said in (state, State.LOST) or silent < 1.5 * period:
                continue
            heard.said, stamp = state, heard.last.stamp + silent
            found = Estimate(state, None, None, NOTHING)
            if not lost:
                found = replace(_at(heard.fitted, stamp), state=state, inliers=NOTHING)
                found.measurements, found.residual, found.steps = 0, 0.0, 0
                found.unobservable, found.skipped = NO_DIRECTIONS, {}
            found.reason = f"no measurement has come for {silent / 1e9:.1f} s"
            output = heard.last._replace(stamp=stamp, estimate=found, solve_time=0.0)
            if found.pose is not None:
                output = output._replace(quaternion_xyzw=near(found.pose, output.quaternion_xyzw))
            yield Silence(output._replace(on_pose=False, on_tf=False, edge=None))

    def present(self, track: Track | None) -> Present | None:
        """None if the object is lost. The stamp is the clock's, unless the sensor has its own."""
        if track is None or self.clock is None or not (heard := self._heard.get(track)):
            return None
        now, fitted = self.clock(), heard.fitted
        if heard.said is State.LOST or now - heard.fitted_at > self._lifecycle.patience(track):
            return None
        same_clock = abs(heard.fitted_at - fitted.stamp) < 1e9 * _LATEST
        stamp = now if same_clock else fitted.stamp + now - heard.fitted_at
        if stamp <= self._present and self._present - stamp < 1e9 * self.config.time_jump:
            return None
        self._present = stamp
        return Present(stamp, fitted.frame, fitted.child_frame, _at(fitted, stamp))


def _at(fitted: Output, stamp: int) -> Estimate:
    update, seconds = fitted.trace.update, (stamp - fitted.stamp) / 1e9 - fitted.trace.delay
    if update is None:  # it was too late for the filter
        return replace(fitted.estimate)
    return carried_on(fitted.estimate, update.motion, max(seconds, 0))
