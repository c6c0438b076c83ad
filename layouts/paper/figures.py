"""The paper's ten figures, as links into the explorer and the sweep page."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Panel:
    """One panel of a figure. `shows` names one of the explorer's panels, or one or two of a sweep's measures."""

    title: str
    link: str
    shows: tuple[str, ...]

    @property
    def is_sweep(self) -> bool:
        return self.link.startswith("x=")


@dataclass(frozen=True)
class PaperFigure:
    """One of the paper's figures. `chosen` tells the reader which choices we made where the paper does not say."""

    title: str
    caption: str
    chosen: str
    panels: tuple[Panel, ...]


_JITTERS, _SYNCHRONY = ("jitter_l", "jitter_g"), ("S_max", "S_prime_max")
_AROUND_SPIKE, _OVER_J, _OVER_N = "t0=95&t1=125", "x=J&x0=0&x1=200&xn=21", "x=N&x1=1000&xn=21"
_POISSON = "input=poisson&mean_interval=25&input_seed=1&duration=300&t0=0&t1=300"
_STEADY = "N=1&input=constant&amplitude=10&duration=100&closure=dma,dma2"
_TRAIN = "N=1&beta0=0.2&input=periodic&interval=25&duration=100&closure=dma,dma2"
_RANGES = "The paper gives no ranges, so we chose them."


def _mean_and_spread(link: str) -> tuple[Panel, Panel]:
    return Panel("μ_v, input and U_0", link, ("mu_v",)), Panel("σ_ℓ", link, ("sigma_l",))


FIGURES = (
    PaperFigure(
        "The response to one input spike",
        "The spread is largest on the upstroke, where a small lead in time is a large lead in voltage. "
        "For the mean of 100 neurons it is similar, but ten times smaller.",
        "The time window is ours.",
        (*_mean_and_spread(_AROUND_SPIKE), Panel("σ_g", _AROUND_SPIKE, ("sigma_g",))),
    ),
    PaperFigure(
        "When the neurons fire",
        "Both densities sit 3.6 ms after the input. Compare the time axes: the ensemble is ten times more punctual.",
        "Each is a normal density of area 1; Eqs. 26 and 31 as printed are not normalised.",
        (Panel("Z_ℓ", "", ("Z_l",)), Panel("Z_g", "", ("Z_g",))),
    ),
    PaperFigure(
        "Jitter against noise",
        "Above β_0 ≈ 0.1 the theory's jitter falls below the simulated jitter. "
        "Common noise leaves one neuron's jitter unchanged, but removes the ensemble's advantage.",
        _RANGES,
        (
            Panel("against β_0", "x=beta0&x0=0.01&x1=0.31&xn=21", _JITTERS),
            Panel("against β_1", "x=beta1&x0=0&x1=0.1&xn=21", _JITTERS),
        ),
    ),
    PaperFigure(
        "Jitter against ensemble size",
        "With independent noise δt_g falls as 1/√N. With common noise it levels off at β_1/β_0 of δt_ℓ.",
        _RANGES,
        (Panel("β_1 = 0", f"{_OVER_N}&x0=1", _JITTERS), Panel("β_1 = 0.05", f"{_OVER_N}&x0=1&beta1=0.05", _JITTERS)),
    ),
    PaperFigure(
        "Jitter against coupling",
        "Early neurons pull the late ones along, so δt_ℓ shrinks. Nothing pulls the mean, so δt_g changes little.",
        _RANGES,
        (Panel("β_1 = 0", _OVER_J, _JITTERS), Panel("β_1 = 0.05", f"{_OVER_J}&beta1=0.05", _JITTERS)),
    ),
    PaperFigure(
        "Synchrony in time",
        "Coupling correlates the neurons mainly around the spike. Common noise adds a floor and enlarges the peak. "
        "With 100 trials, the simulation's own scatter is as large as the signal in (a).",
        "The time window is ours, and S is averaged over 0.2 ms.",
        (
            Panel("J = 100", f"J=100&{_AROUND_SPIKE}", ("S",)),
            Panel("J = 200", f"J=200&{_AROUND_SPIKE}", ("S",)),
            Panel("J = 100, β_1 = 0.05", f"J=100&beta1=0.05&{_AROUND_SPIKE}", ("S",)),
        ),
    ),
    PaperFigure(
        "Peak synchrony",
        "S_max grows with coupling and with the share of common noise, and falls with N. "
        "The simulated maximum of a noisy curve lies above the true one, most visibly at small J.",
        f"{_RANGES} (b) starts at N = 2, since one neuron has no S.",
        (
            Panel("against J", _OVER_J, ("S_max",)),
            Panel("against N", f"{_OVER_N}&x0=2&J=100", ("S_max",)),
            Panel("against β_0", "x=beta0&x0=0.05&x1=0.2&xn=31&beta1=0.05&J=100", _SYNCHRONY),
            Panel("against β_1", "x=beta1&x0=0&x1=0.1&xn=21&J=100", _SYNCHRONY),
        ),
    ),
    PaperFigure(
        "A Poisson train",
        "Inputs that closely follow a spike find the neurons refractory, and evoke no spike.",
        "The train (seed 1) and its length are ours. The printed caption says N = 0 and γ; the text has N = 100 "
        "and σ_ℓ.",
        _mean_and_spread(_POISSON),
    ),
    PaperFigure(
        "A constant current, with and without the fourth-order terms",
        "The spread in phase grows with every spike. DMA2 turns it into ever larger voltages and breaks down; "
        "DMA stays bounded, though below the simulation.",
        "The length is ours. The printed caption says I = 20; the text and its numbers have I = 10.",
        _mean_and_spread(_STEADY),
    ),
    PaperFigure(
        "A periodic train, with and without the fourth-order terms",
        "DMA2 overshoots at the first spike and breaks down at the second.",
        "The length is ours.",
        _mean_and_spread(_TRAIN),
    ),
)
