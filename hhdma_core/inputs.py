"""The inputs that every neuron receives. Times are in ms and currents in µA/cm² (or the model's units).

A current may also be given in pA or nA. A scenario converts it, if its model knows its area.
"""

import hashlib
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

import numpy as np

from hhdma_core.compiler.jit import jit
from hhdma_core.ensemble.drive import DECAY, LEVEL, RISE, SINE, SLOPE, Drive
from hhdma_core.errors import BadValue, quoted
from hhdma_core.parameters import Parameter
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats
from hhdma_core.support.cell_currents import CellCurrent, cell_current
from hhdma_core.support.quantities import in_unit

MAX_CURRENT = 1e5
_SORTED_TIMES: WeakValueDictionary[int, Floats] = WeakValueDictionary()


def _declared(parameter: Parameter) -> Any:
    return field(default=parameter.default, metadata={"parameter": parameter})


def _amplitude(default: float, help: str = "Peak current; negative hyperpolarises.") -> Any:
    return _declared(
        Parameter("amplitude", "I", "Amplitude", default, "{i}", -MAX_CURRENT, MAX_CURRENT, help, (-20, 20))
    )


def _moment(key: str, default: float | None) -> Any:
    help = {"time": "When the input spike arrives.", "start": "When the input begins."}.get(
        key, "When the input ends. Empty for never."
    )
    return _declared(Parameter(key, "", key.capitalize(), default, "{t}", 0, 1e7, help, optional=default is None))


def _span(key: str, label: str, default: float, help: str) -> Any:
    return _declared(Parameter(key, "", label, default, "{t}", 1e-6, 1e7, help, (default / 5, default * 2)))


def _seed(label: str, help: str) -> Any:
    return _declared(Parameter("input_seed", "", label, 0, "", 0, 2**32 - 1, help, integer=True))


def _uniform(seed: int, count: int) -> Floats:
    """Return uniform random numbers from a stream that NumPy keeps the same in every release."""
    return np.random.Generator(np.random.PCG64(seed)).random(count)


@dataclass(frozen=True, eq=False)
class Input(ABC):
    """The base class of the inputs. It checks their fields and compares them by value."""

    kind: ClassVar[str]
    label: ClassVar[str]

    def __post_init__(self) -> None:
        for name, parameter in self.parameters().items():
            value = getattr(self, name)
            whole = cell_current(value) if parameter.is_current else None
            waits_for_area = whole and not np.ndim(whole.picoamperes)
            object.__setattr__(self, name, whole if waits_for_area else parameter.check(value))
        start, stop = getattr(self, "start", 0.0), getattr(self, "stop", None)
        if stop is not None and stop <= start:
            raise BadValue(f"stop = {stop:g} is not after start = {start:g}. Raise stop or leave it out.", "stop")

    @classmethod
    @cache
    def parameters(cls) -> dict[str, Parameter]:
        """Return the `Parameter` that declares each numeric field, by field name."""
        return {item.name: item.metadata["parameter"] for item in fields(cls) if item.metadata}

    def for_area(self, area: float | None) -> Self:
        """Return the input with any current in pA or nA converted to µA/cm², for a membrane of `area` µm²."""
        waiting = {name: each for name, each in vars(self).items() if isinstance(each, CellCurrent)}
        return replace(self, **{name: each.density(area, name) for name, each in waiting.items()}) if waiting else self

    @abstractmethod
    def drive(self, duration: float, tau_s: float) -> Drive:
        """Return the current from 0 to `duration` as a `Drive`. `tau_s` is the synaptic time; both are in ms."""

    def event_count(self, duration: float) -> float:
        """Estimate how many spikes, pulses or cycles fall in a run of `duration` ms, without listing them."""
        return 1

    @property
    def onset(self) -> float:
        """The time in ms at which the input begins, or infinity if it has no spikes."""
        return float(getattr(self, "start", 0.0))

    def to_dict(self) -> dict[str, Any]:
        """Return the input's type and fields as plain data for JSON."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        plain = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}
        return {"type": type(self).__name__, **plain}

    @cached_property
    def digest(self) -> str:
        """A hash of the input's type and of all its values."""
        digest = hashlib.sha256(self.kind.encode())
        for item in fields(self):
            value = getattr(self, item.name)
            is_array = isinstance(value, np.ndarray)
            digest.update(np.ascontiguousarray(value, "<f8").data if is_array else f"{value!r};".encode())
        return digest.hexdigest()[:24]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Input) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


class SpikeInput(Input):
    """A sum of alpha functions, one for each input spike (Eqs. 56, 57 and 66)."""

    amplitude: float

    @abstractmethod
    def spike_times(self, duration: float) -> Floats:
        """Return the times of the input spikes before `duration`, ascending, in ms."""

    def drive(self, duration: float, tau_s: float) -> Drive:
        times = self.spike_times(duration)
        effort.spend(len(times) * prices.INPUT_SPIKE)
        decays, rises = np.zeros((2, len(times)))
        decay = rise = 0.0
        # The tails of all earlier spikes have the same shape, so two coefficients describe their sum.
        for index, gap in enumerate(np.diff(times, prepend=0.0).tolist()):
            fading = math.exp(-gap / tau_s)
            decay, rise = (decay + rise * gap) * fading, rise * fading + self.amplitude * math.e / tau_s
            decays[index], rises[index] = decay, rise
        return Drive.from_columns(times, {DECAY: decays, RISE: rises}, tau=tau_s)


def _regular_times(start: float, interval: float, end: float) -> Floats:
    times: Floats = start + interval * np.arange(max(0, math.ceil((end - start) / interval)), dtype=float)
    return times[times < end]


def _series(name: str, values: object, unit: str, bound: float) -> Floats:
    values = in_unit(values, unit, name)
    try:
        series = np.asarray(values, dtype=float) + 0.0
    except (TypeError, ValueError, OverflowError):
        raise BadValue(f"{name} = {quoted(values)} is not a list of numbers. Give numbers only.", name) from None
    if series.ndim != 1:
        raise BadValue(f"{name} = {quoted(values)} is not a flat list. Give one list of numbers.", name)
    bad = np.flatnonzero(~(np.abs(series) <= bound))
    if bad.size:
        found = f"{name}[{bad[0]}] = {series[bad[0]]:g}"
        raise BadValue(f"{found} is not a finite number within ±{bound:g}. Correct it, or check the unit.", name)
    return series


@dataclass(frozen=True, eq=False)
class SingleSpike(SpikeInput):
    """One input spike, whose current is an alpha function (Eqs. 56 and 57).

    Attributes
    ----------
    amplitude, time : float
        The peak current (default 5 µA/cm²) and the time at which the spike arrives (100 ms).
    """

    kind = "single"
    label = "Single spike"
    amplitude: float = _amplitude(5.0)
    time: float = _moment("time", 100.0)

    @property
    def onset(self) -> float:
        return self.time

    def spike_times(self, duration: float) -> Floats:
        return np.array([self.time] if self.time < duration else [], dtype=float)


@dataclass(frozen=True, eq=False)
class PeriodicSpikes(SpikeInput):
    """A regular train of input spikes, each an alpha function (Eq. 66).

    Attributes
    ----------
    amplitude, interval, start : float
        The peak current (default 5 µA/cm²), the time between spikes (25 ms) and the time of the first (0 ms).
    """

    kind = "periodic"
    label = "Periodic train"
    amplitude: float = _amplitude(5.0)
    interval: float = _span("interval", "Interval", 25.0, "The time from one input spike to the next.")
    start: float = _moment("start", 0.0)

    def spike_times(self, duration: float) -> Floats:
        return _regular_times(self.start, self.interval, duration)

    def event_count(self, duration: float) -> float:
        return (duration - self.start) / self.interval


@dataclass(frozen=True, eq=False)
class PoissonSpikes(SpikeInput):
    """One random train of input spikes, shared by all neurons, all trials and the theory. A longer run extends it.

    Attributes
    ----------
    amplitude, mean_interval, seed : float, float, int
        The peak current (default 5 µA/cm²), the mean time between spikes (25 ms) and the train's random seed (0).
    """

    kind = "poisson"
    label = "Poisson train"
    amplitude: float = _amplitude(5.0)
    mean_interval: float = _span(
        "mean_interval", "Mean interval", 25.0, "The average time between the random input spikes."
    )
    seed: int = _seed("Train seed", "Chooses the random train, which all neurons share.")

    @property
    def onset(self) -> float:
        return -self.mean_interval * math.log1p(-_uniform(self.seed, 1)[0])

    def spike_times(self, duration: float) -> Floats:
        count = 16 + int(self.event_count(duration))
        while True:
            times: Floats = np.cumsum(-self.mean_interval * np.log1p(-_uniform(self.seed, count)))
            if times[-1] >= duration:
                return times[times < duration]
            count *= 2

    def event_count(self, duration: float) -> float:
        return duration / self.mean_interval


@dataclass(frozen=True, eq=False)
class SpikeTimes(SpikeInput):
    """Input spikes at given times, each an alpha function.

    Attributes
    ----------
    times, amplitude : array_like, float
        The times in ms, from 0 on and in any order (default empty), and the peak current (5 µA/cm²).
    """

    kind = "times"
    label = "Your spike times"
    times: Any = ()
    amplitude: float = _amplitude(5.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if id(self.times) in _SORTED_TIMES:  # A copy with another amplitude reuses the checked array.
            return
        times = _series("times", self.times, "ms", 1e13)
        times.sort(kind="stable")  # This sort is quick if the times are already in order.
        if times.size and times[0] < 0:
            raise BadValue(
                f"The spike time {times[0]:g} is before the run starts. Shift the times to 0 or later.", "times"
            )
        times.flags.writeable = False
        object.__setattr__(self, "times", times)
        _SORTED_TIMES[id(times)] = times

    @property
    def onset(self) -> float:
        return float(self.times[0]) if len(self.times) else math.inf

    def spike_times(self, duration: float) -> Floats:
        times: Floats = self.times[: np.searchsorted(self.times, duration)]
        return times

    def event_count(self, duration: float) -> float:
        return len(self.spike_times(duration))


@dataclass(frozen=True, eq=False)
class ConstantCurrent(Input):
    """A step of constant current.

    Attributes
    ----------
    amplitude, start, stop : float
        The current (default 10 µA/cm²), and the times in ms at which it begins (0) and ends (None, for never).
    """

    kind = "constant"
    label = "Constant current"
    amplitude: float = _amplitude(10.0)
    start: float = _moment("start", 0.0)
    stop: float | None = _moment("stop", None)

    def drive(self, duration: float, tau_s: float) -> Drive:
        return _gated(LEVEL, self.amplitude, self.start, self.stop)


@dataclass(frozen=True, eq=False)
class Sinusoid(Input):
    """The current amplitude·sin(2π(t − start)/period).

    Attributes
    ----------
    amplitude, period, start, stop : float
        The peak current (default 5 µA/cm²), and in ms the period (25), the start (0) and the end (None, for never).
    """

    kind = "sine"
    label = "Sinusoid"
    amplitude: float = _amplitude(5.0)
    period: float = _span("period", "Period", 25.0, "The length of one cycle.")
    start: float = _moment("start", 0.0)
    stop: float | None = _moment("stop", None)

    def drive(self, duration: float, tau_s: float) -> Drive:
        return _gated(SINE, self.amplitude, self.start, self.stop, 2 * math.pi / self.period)

    def event_count(self, duration: float) -> float:
        return (min(duration, self.stop or duration) - self.start) / self.period


def _gated(column: int, amplitude: float, start: float, stop: float | None, omega: float = 1.0) -> Drive:
    edges = np.array([start] if stop is None else [start, stop])
    return Drive.from_columns(edges, {column: np.array([amplitude, 0.0][: len(edges)])}, omega=omega)


@dataclass(frozen=True, eq=False)
class PulseTrain(Input):
    """A regular train of rectangular pulses of current.

    Attributes
    ----------
    amplitude, width, interval, start : float
        The current (default 15 µA/cm²), and in ms a pulse's length (1), the period (25) and the first onset (0).
    """

    kind = "pulses"
    label = "Rectangular pulses"
    amplitude: float = _amplitude(15.0)
    width: float = _span("width", "Width", 1.0, "How long each pulse lasts.")
    interval: float = _span("interval", "Interval", 25.0, "The time from the start of one pulse to that of the next.")
    start: float = _moment("start", 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width >= self.interval:
            found = f"width = {self.width:g} is not below interval = {self.interval:g}"
            raise BadValue(f"{found}. Shorten the pulses or use a constant current.", "width")

    def drive(self, duration: float, tau_s: float) -> Drive:
        onsets = _regular_times(self.start, self.interval, duration)
        edges = np.column_stack((onsets, onsets + self.width)).ravel()
        return Drive.from_columns(edges, {LEVEL: np.tile([self.amplitude, 0.0], len(onsets))})

    def event_count(self, duration: float) -> float:
        return (duration - self.start) / self.interval


@dataclass(frozen=True, eq=False)
class Waveform(Input):
    """A sampled current: straight lines between the samples, and zero outside them. A time given twice is a jump.

    Attributes
    ----------
    t, current : array_like
        The times of at least two samples, in ms, and the current at each, in µA/cm².
    """

    kind = "waveform"
    label = "Your waveform"
    t: Any
    current: Any

    def __post_init__(self) -> None:
        t, whole = _series("t", self.t, "ms", 1e13), cell_current(self.current)
        current = _series(
            "current", whole.picoamperes if whole else self.current, "µA/cm²", 1e13 if whole else MAX_CURRENT
        )
        if len(t) != len(current) or len(t) < 2:
            found = f"t has {len(t)} values and current has {len(current)}"
            raise BadValue(f"{found}. Give one current for each time, and at least two.", "current")
        order = slice(None) if (t[1:] >= t[:-1]).all() else np.argsort(t, kind="stable")
        for name, series in (("t", t[order]), ("current", current[order])):
            series.flags.writeable = False
            object.__setattr__(self, name, CellCurrent(series) if whole and name == "current" else series)

    @property
    def onset(self) -> float:
        return float(self.t[max(int(np.argmax(self.current != 0)) - 1, 0)])

    def drive(self, duration: float, tau_s: float) -> Drive:
        first = max(0, int(np.searchsorted(self.t, 0.0, side="right")) - 1)
        last = int(np.searchsorted(self.t, duration)) + 1
        t, current = self.t[first:last], self.current[first:last]
        effort.spend(len(t) * prices.WAVEFORM_SAMPLE)
        gaps = np.diff(t)
        slope = np.append(np.divide(np.diff(current), gaps, out=np.zeros_like(gaps), where=gaps > 0), 0.0)
        edges = np.maximum(t, 0.0)
        level = np.append(current[:-1], 0.0) + slope * (edges - t)
        # A sample inside a flat stretch is dropped, because the solver stops at every edge.
        bends = np.append(True, (slope[1:] != 0) | (slope[:-1] != 0) | (level[1:] != level[:-1]))
        del gaps  # This frees memory, because a recording may have millions of samples.
        edges, level, slope = edges[bends], level[bends], slope[bends]
        return Drive.from_columns(edges, {LEVEL: level, SLOPE: slope})


_KNOTS = 5  # A frozen noise is drawn at this many points per correlation time.


@dataclass(frozen=True, eq=False)
class FrozenNoise(Input):
    """One fluctuating current, shared by all neurons, all trials and the theory. A longer run extends it.

    It is an Ornstein-Uhlenbeck process, drawn at five points per correlation time and joined by straight lines.

    Attributes
    ----------
    amplitude, deviation, seed : float, float, int
        The mean (default 7 µA/cm²), the standard deviation (5 µA/cm²) and the random seed (0).
    correlation_time, start, stop : float
        In ms, the correlation time (default 3), the start (0) and the end (None, for never).
    """

    kind = "frozen"
    label = "Frozen noise"
    amplitude: float = _amplitude(7.0, "The mean current.")
    deviation: float = _declared(
        Parameter("deviation", "", "Fluctuation", 5.0, "{i}", 0, MAX_CURRENT / 10,
                  "The standard deviation of the current about its mean.", (0, 10))
    )  # fmt: skip
    correlation_time: float = _span("correlation_time", "Correlation", 3.0, "How long a fluctuation lasts.")
    seed: int = _seed("Current seed", "Chooses the current, which is the same in every trial.")
    start: float = _moment("start", 0.0)
    stop: float | None = _moment("stop", None)

    def event_count(self, duration: float) -> float:
        return (min(duration, self.stop or duration) - self.start) / self.correlation_time

    def drive(self, duration: float, tau_s: float) -> Drive:
        count, gap = max(math.ceil(_KNOTS * self.event_count(duration)), 1), self.correlation_time / _KNOTS
        effort.spend(count * prices.FROZEN_NOISE_KNOT)
        radius, angle = _uniform(self.seed, 2 * count + 2).reshape(-1, 2).T
        kept = math.exp(-1 / _KNOTS)
        path = _correlated(np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle), kept)
        # Interpolating between the points lowers the variance, and the square root makes up for that.
        current = self.amplitude + path * (self.deviation * math.sqrt(3 / (2 + kept)))
        edges, level, slope = self.start + gap * np.arange(count), current[:-1], np.diff(current) / gap
        if self.stop is not None and self.stop < duration:
            edges, level, slope = (
                np.append(np.minimum(edges, self.stop), self.stop),
                np.append(level, 0),
                np.append(slope, 0),
            )
        return Drive.from_columns(edges, {LEVEL: level, SLOPE: slope})


@jit
def _correlated(deviates: Floats, kept: float) -> Floats:
    for k in range(1, len(deviates)):
        deviates[k] = kept * deviates[k - 1] + math.sqrt(1 - kept * kept) * deviates[k]
    return deviates


_TYPES: tuple[type[Input], ...] = (
    SingleSpike, PeriodicSpikes, PoissonSpikes, ConstantCurrent, Sinusoid, PulseTrain, FrozenNoise,
    SpikeTimes, Waveform,
)  # fmt: skip
INPUTS = {each.kind: each for each in _TYPES}


def input_from_dict(values: object) -> Input:
    """Build an input from the data that `Input.to_dict` gives."""
    for each in _TYPES:
        if isinstance(values, dict) and values.get("type") == each.__name__:
            try:
                return each(**{name: value for name, value in values.items() if name != "type"})
            except TypeError:
                known = ", ".join(item.name for item in fields(each))
                raise BadValue(f"{each.__name__} takes {known}, not {quoted(list(values), 80)}.", "input") from None
    names = ", ".join(each.__name__ for each in _TYPES)
    raise BadValue(f"input = {quoted(values)} has no known type. Use one of {names}.", "input")
