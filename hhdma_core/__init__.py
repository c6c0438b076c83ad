"""Noisy neuron ensembles: Hasegawa's dynamical mean-field approximation, and direct simulation."""

from hhdma_core.channels import channel_curves
from hhdma_core.errors import BadValue
from hhdma_core.files.exports import export
from hhdma_core.files.questions import AmbiguousFile
from hhdma_core.files.readers import read_spike_times, read_waveform
from hhdma_core.files.scenario_file import load_scenario, save_scenario
from hhdma_core.inputs import (
    ConstantCurrent,
    FrozenNoise,
    PeriodicSpikes,
    PoissonSpikes,
    PulseTrain,
    SingleSpike,
    Sinusoid,
    SpikeTimes,
    Waveform,
)
from hhdma_core.measures.reliability import reliability
from hhdma_core.models.channels import Channel, Gate, q10
from hhdma_core.models.conductance_based import conductance_based
from hhdma_core.models.declaration import NeuronModel, Variable
from hhdma_core.models.functions import linoid, sigmoid
from hhdma_core.models.python_files import load_declarations
from hhdma_core.montecarlo.simulate import simulate
from hhdma_core.neuroml.loading import load_neuroml
from hhdma_core.parameters import Parameter
from hhdma_core.plotting.figure import plot
from hhdma_core.result import Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.spike_trains import SpikeTrains
from hhdma_core.studies.budget import JitterBudget, Sensitivity, jitter_budget, spike_sensitivity
from hhdma_core.studies.leading import estimate
from hhdma_core.studies.noise_search import noise_for_jitter
from hhdma_core.studies.steady_cycle import PhaseResponse, phase_response
from hhdma_core.studies.sweeps import Sweep, sweep
from hhdma_core.theory.moments import solve_moments
from hhdma_core.theory.solve import solve_dma
from hhdma_core.theory.variables import covariance
from hhdma_core.version import __version__

__all__ = [
    "AmbiguousFile",
    "BadValue",
    "Channel",
    "ConstantCurrent",
    "Firing",
    "FrozenNoise",
    "Gate",
    "JitterBudget",
    "NeuronModel",
    "Parameter",
    "PeriodicSpikes",
    "PhaseResponse",
    "PoissonSpikes",
    "PulseTrain",
    "Result",
    "Scenario",
    "Sensitivity",
    "SingleSpike",
    "Sinusoid",
    "SpikeTimes",
    "SpikeTrains",
    "Sweep",
    "Variable",
    "Waveform",
    "__version__",
    "channel_curves",
    "conductance_based",
    "covariance",
    "estimate",
    "export",
    "jitter_budget",
    "linoid",
    "load_declarations",
    "load_neuroml",
    "load_scenario",
    "noise_for_jitter",
    "phase_response",
    "plot",
    "q10",
    "read_spike_times",
    "read_waveform",
    "reliability",
    "save_scenario",
    "sigmoid",
    "simulate",
    "solve_dma",
    "solve_moments",
    "spike_sensitivity",
    "sweep",
]
