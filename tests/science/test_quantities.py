"""A value that carries units is converted or refused, wherever it is given."""

import datetime
from types import SimpleNamespace

import neo
import numpy as np
import pandas as pd
import pint
import pytest
import quantities as pq
from pytest import approx

from hhdma_core import (
    BadValue,
    ConstantCurrent,
    Scenario,
    SingleSpike,
    SpikeTimes,
    Waveform,
    read_waveform,
    simulate,
    sweep,
)

U, SECONDS = pint.UnitRegistry(), np.array([0.02, 0.0615])
LIBRARIES = {
    "quantities": (pq.s, pq.mA / pq.cm**2, pq.V, pq.nA),
    "pint": (U.s, U.mA / U.cm**2, U.V, U.nA),
}
in_each_library = pytest.mark.parametrize(("second", "density", "volt", "current"), LIBRARIES.values(), ids=LIBRARIES)


@pytest.mark.parametrize(
    "times",
    [
        neo.SpikeTrain(SECONDS, units="s", t_stop=1), SECONDS * U.s, [20 * pq.ms, 0.0615 * pq.s],
        np.array([20_000, 61_500], "m8[us]"), pd.to_timedelta(SECONDS, "s"),
        pd.Series(pd.to_timedelta(SECONDS, "s")), [datetime.timedelta(seconds=each) for each in SECONDS],
        pd.Series([20 * U.ms, 61.5 * U.ms], dtype=object), pd.Series([20, 61.5]),
    ],
    ids=lambda times: type(times).__name__,
)  # fmt: skip
def test_spike_times(times):
    assert SpikeTimes(times) == SpikeTimes([20, 61.5])


class LikeBrian(np.ndarray):
    """Brian2 does not import beside this NumPy. Its values are in SI units, and have these powers of the base units."""

    def in_powers(self, **powers):
        self.dim = SimpleNamespace(get_dimension=lambda base: powers.get(base, 0))
        return self


def test_values_like_brians():
    times, densities = SECONDS.view(LikeBrian).in_powers(s=1), SECONDS.view(LikeBrian).in_powers(A=1, m=-2)
    assert Waveform(times, densities) == Waveform([20, 61.5], [2, 6.15])
    with pytest.raises(BadValue, match="do not fit"):
        SpikeTimes(densities)


def test_a_neo_signal():
    signal = neo.AnalogSignal([0, 0.008], units="mA/cm**2", sampling_rate=100 * pq.Hz)
    assert Waveform(signal.times, signal) == Waveform([0, 10], [0, 8])


@in_each_library
def test_wherever_a_time_a_current_or_a_voltage_is_taken(second, density, volt, current, file):
    assert Waveform(SECONDS * second, SECONDS * density) == Waveform([20, 61.5], [20, 61.5])
    given = Scenario(J=0.1 * density, input=SingleSpike(0.006 * density, 0.002 * second), duration=0.01 * second)
    assert given.with_values(v_K=-0.07 * volt) == Scenario(J=100, input=SingleSpike(6, 2), duration=10, v_K=-70)
    assert sweep(given, time=SECONDS / 10 * second).axes["time"].tolist() == [2, 6.15]
    assert simulate(given, 1, dt=2e-5 * second).dt == approx(0.02)
    assert read_waveform(file("I (uA/cm2)\n1\n2"), sampling_rate=4000 / second).t.tolist() == [0, 0.25]


@in_each_library
def test_units_that_do_not_fit_are_refused(second, density, volt, current):
    for make, words in (
        (lambda: SpikeTimes(SECONDS * volt), "times = .* in ms"),
        (lambda: SpikeTimes([1.0, 2 * second]), "Some of times"),
        (lambda: Scenario(input=ConstantCurrent(2 * current)), "amplitude = .* membrane's area"),
        (lambda: Scenario(input=Waveform([0, 1], SECONDS * current)), "membrane's area"),
        (lambda: Scenario(N=5 * second), "N = "),
        (lambda: Scenario(model="fhn", duration=5 * second), "plain numbers"),
    ):
        with pytest.raises(BadValue, match=f"(?s){words}"):
            make()


def test_time_differences_are_times_and_dates_masks_and_rasters_are_not():
    for duration in (datetime.timedelta(seconds=0.3), np.timedelta64(300, "ms"), pd.Timedelta("0.3s")):
        assert Scenario(duration=duration).duration == 300
    for make in (
        lambda: SpikeTimes(np.array(["2020-01-01"], "M8[s]")),
        lambda: SpikeTimes(np.array([20, "NaT"], "m8[ms]")),
        lambda: SpikeTimes(np.ma.array([20, 99], mask=[0, 1])),
        lambda: SpikeTimes(np.array([False, True])),
        lambda: Scenario(J=np.timedelta64(3, "ms")),
    ):
        with pytest.raises(BadValue):
            make()
