"""The sentences that explain a sweep's figures."""

from collections.abc import Iterable

import numpy as np

from hhdma_core.measures.cautions import NO_MEAN_SPIKE, idle_settings
from hhdma_core.result import METHOD_LABELS
from hhdma_core.studies.sweeps import MEASURE_NAMES
from layouts.shared.text import significant
from layouts.sweep.figures import BY_METHOD, SweepScene, needs_centre

MARKS = "Open markers, or rings on a map: the theory is doubtful. ×: no spike. ▲: diverged. –: impossible values."


def marks(scene: SweepScene) -> str:
    """Return the sentences that explain an exported figure's markers."""
    of_best = " ▼: the timing closure. ★: a sample. Other points are by DMA." * scene.has_best
    return MARKS + of_best + " Squares on a map are simulated." * bool(scene.simulation and len(scene.theory.axes) > 1)


def notes(scene: SweepScene, names: Iterable[str] = MEASURE_NAMES) -> list[str]:
    """Return the notes that explain the figures of these measures."""
    found, laws, synchrony = [], scene.laws, "S_max" in names
    if len(scene.theory.axes) == 1:
        found += idle_settings(scene.theory.scenario, scene.theory.axes)
    found += [f"{METHOD_LABELS[each.method]}: {note}" for each in scene.believed for note in each.notes]
    if "jitter_g" in names and any(needs_centre(each).any() for each in scene.sweeps):
        found.append(NO_MEAN_SPIKE)
    if laws:
        method = METHOD_LABELS[scene.theory.method]
        a1, a2, b1, b2 = map(significant, (laws.a1, laws.a2, laws.b1, laws.b2))
        found.append(f"Dashed: the paper's small-J laws, fitted to {method} for 0 ≤ J ≤ {laws.reach:.3g}.")
        if "jitter_l" in names:
            found.append(f"δt_ℓ ∝ 1 − (a₁J + a₂J²)/2 (Eq. 61): a₁ = {a1}, a₂ = {a2}. δt_g is constant (Eq. 62).")
        if synchrony:
            found.append(f"S′_max ∝ b₁J + (b₂ + b₁²)J² (Eq. 65): b₁ = {b1}, b₂ = {b2}.")
    if scene.has_best:
        counts = [np.count_nonzero(scene.theory.methods == method) for method in BY_METHOD]
        found.append(
            "The best method is DMA at {} of the points, the timing closure at {} and a sample at {}.".format(*counts)
        )
    if "probability" in names and any(np.isin(each.methods, ("dma", "dma2")).any() for each in scene.theories):
        found.append("DMA cannot tell how many neurons fire, so its firing probability is always 1 or 0.")
    if "rate" in names:
        found.append("The rate counts all spikes over the whole run, so a longer run gives a smoother curve.")
    if {"rate", "steady_rate"} & set(names):
        found.append("Only a rise through θ counts as a spike. A strong current may cause oscillations below θ.")
    if scene.simulation and synchrony:
        found.append("A simulated S_max is the peak of a noisy curve, so it is too high. Its interval allows for this.")
    return found
