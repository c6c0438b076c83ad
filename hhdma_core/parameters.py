"""Each parameter's symbol, unit, range, default and help, declared once."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from hhdma_core.errors import BadValue, quoted
from hhdma_core.support.cell_currents import cell_current
from hhdma_core.support.quantities import in_unit


@dataclass(frozen=True)
class Parameter:
    """The declaration of a number that users can set: its name, unit, default and range.

    Attributes
    ----------
    key : str
        The name by which it is set, as a keyword and in links. A model's constant has the name of its SymPy symbol.
    symbol : str
        The symbol shown on the page. What follows "_" is a subscript.
    label : str
        A short name in words.
    default : float or None
        The value used if none is given.
    unit : str, default ""
        The unit. {v}, {t}, {i} and {g} stand for the model's units of voltage, time, current and conductance.
    low, high : float, default -1e6 and 1e6
        The smallest and the largest value accepted.
    help : str, default ""
        A sentence that explains the parameter on the page.
    slider : (float, float), optional
        The narrower range that the page's slider covers.
    integer : bool, default False
        Whether only whole numbers are accepted.
    log : bool, default False
        Whether the slider is logarithmic.
    optional : bool, default False
        Whether None is accepted.
    area : float, optional
        For a current in µA/cm², the membrane's area in µm². A value in pA or nA is then accepted too.
    """

    key: str
    symbol: str
    label: str
    default: float | None
    unit: str = ""
    low: float = -1e6
    high: float = 1e6
    help: str = ""
    slider: tuple[float, float] | None = None
    integer: bool = False
    log: bool = False
    optional: bool = False
    area: float | None = None

    @property
    def is_current(self) -> bool:
        """Whether this is a current for each area of membrane."""
        return self.unit in ("{i}", "µA/cm²")

    def check(self, value: Any) -> Any:
        """Check a value and return it as a plain number.

        Parameters
        ----------
        value : number or None
            The value. One that carries units is converted to `unit`.

        Returns
        -------
        int, float or None
            An int if the parameter is `integer`. None is returned only if the parameter is `optional`.

        Raises
        ------
        BadValue
            If the value is not a finite number in the range, or is not whole where it must be.
        """
        if value is None and self.optional:
            return None
        if type(value) not in (float, int):
            if self.is_current and (whole := cell_current(value)):
                value = whole.density(self.area, self.key)
            unit = self.unit.format(v="mV", t="ms", i="µA/cm²", g="mS/cm²") if "{" in self.unit else self.unit
            value = in_unit(value, unit, self.key)
        if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
            raise self._refusal(value, "is not a number" + ', or a text such as "50 pA" or "0.2 nA"' * bool(self.area))
        if value != value or value in (math.inf, -math.inf):
            raise self._refusal(value, "is not a finite number")
        if value < self.low or not value <= self.high:
            raise self._refusal(value, "is out of range")
        number = float(value) + 0.0  # Adding 0.0 turns -0.0 into 0.0, so both give the same cache key.
        if self.integer and not number.is_integer():
            raise self._refusal(value, "is not a whole number")
        return int(number) if self.integer else number

    def parse(self, text: str) -> Any:
        """Read a value that was typed in a box or a link, and check it.

        Parameters
        ----------
        text : str
            A number with a decimal point, or an empty text for None if the parameter is `optional`.

        Returns
        -------
        int, float or None
            The value, as `check` returns it.

        Raises
        ------
        BadValue
            If the text is not a number, or `check` refuses it.
        """
        text = text.strip().replace("\N{MINUS SIGN}", "-")
        if not text and self.optional:
            return None
        if self.is_current and cell_current(text):
            return self.check(text)
        try:
            number = float(text)
        except ValueError:
            hint = " (write decimals with a point, and no separators)" if "," in text else ""
            raise self._refusal(text, f"is not a number{hint}") from None
        return self.check(number)

    def given(self, value: Any) -> Any:
        """Check a value that may be either a number or typed text.

        Parameters
        ----------
        value : number, str or None
            Text goes to `parse`, and anything else to `check`.

        Returns
        -------
        int, float or None
            The checked value.
        """
        return self.parse(value) if isinstance(value, str) else self.check(value)

    def _refusal(self, value: object, fault: str) -> BadValue:
        kind = "a whole number" if self.integer else "a number"
        return BadValue(
            f"{self.key} = {quoted(value)} {fault}. Use {kind} from {self.low:.10g} to {self.high:.10g}.",
            self.key,
        )


def number_text(value: float | None) -> str:
    """Return the shortest text that reads back as exactly `value`, or "" for None."""
    return "" if value is None else repr(value).removesuffix(".0")


# The defaults and slider ranges are the paper's; other neuron models override them.
# fmt: off
ENSEMBLE = (
    Parameter("beta0", "β_0", "Total noise", 0.1, "{v}/√{t}", 0, 100,
              "The strength of the noise on each neuron's voltage.", slider=(0, 0.5)),
    Parameter("beta1", "β_1", "Common noise", 0.0, "{v}/√{t}", 0, 100,
              "The part of the noise that all neurons share.", slider=(0, 0.5)),
    Parameter("J", "J", "Coupling", 0.0, "{i}", -1e4, 1e4,
              "All-to-all: positive excites, negative inhibits.", slider=(-100, 300)),
    Parameter("N", "N", "Ensemble size", 100, "neurons", 1, 1e15,
              "How many neurons are pooled.", slider=(1, 10_000), integer=True, log=True),
)
ADVANCED = (
    Parameter("duration", "T", "Duration", 200.0, "{t}", 0.01, 1e7, "Length of the run."),
    Parameter("theta", "θ", "Threshold", 0.0, "{v}", -100, 100,
              "A spike is an upward crossing of this level; it is also the middle of the sigmoid G."),
    Parameter("epsilon", "ε", "Sigmoid width", 10.0, "{v}", 0.01, 1000, "Width of the coupling sigmoid G."),
    Parameter("tau_s", "τ_s", "Synaptic time", 1.0, "{t}", 0.001, 1e4, "Time from an input spike to its peak current."),
)
# These are the extensions beyond the paper. At its default an extension is switched off, and is left out of cache keys,
# links and files.
NOISE = (
    Parameter("area", "A", "Patch size", None, "µm²", 1, 1e15,
              "A small patch has few channels, whose random opening is noise. Leave it empty for no channel noise.",
              slider=(10, 100_000), log=True, optional=True),
    Parameter("noise_tau", "τ_η", "Noise time", 0.0, "{t}", 0, 1e4,
              "The correlation time of the noise β. 0 is white noise.", slider=(0, 10)),
    Parameter("spread", "Δ", "Spread", 0.0, "{i}", 0, 1e4,
              "How much the neurons differ: the standard deviation of a fixed offset, drawn anew in each trial."),
    Parameter("temperature", "", "Temperature", 6.3, "°C", -10, 50,
              "A higher temperature makes the gates faster.", slider=(0, 40)),
)
COUPLING = (
    Parameter("g_syn", "g_syn", "Synapses", 0.0, "{g}", 0, 1000,
              "A neuron's total synaptic conductance when the synapses from all the others are open.", slider=(0, 2)),
    Parameter("E_syn", "E_syn", "Synaptic reversal", 0.0, "{v}", -200, 200,
              "Open synapses pull the voltage here: above the rest they excite, and below it they inhibit.",
              slider=(-100, 20)),
    Parameter("tau_syn", "τ_syn", "Synaptic decay", 2.0, "{t}", 0.05, 1e4,
              "How long a synapse stays open after a spike.", slider=(0.5, 20)),
    Parameter("g_gap", "g_gap", "Gap junctions", 0.0, "{g}", 0, 1000,
              "The conductance that pulls a neuron's voltage to the mean of the others'.", slider=(0, 2)),
    Parameter("delay", "d", "Delay", 0.0, "{t}", 0, 100,
              "How much later the coupling J and the synapses act. Gap junctions act at once.", slider=(0, 25)),
)
HOLDING = Parameter("bias", "I_0", "Holding current", 0.0, "{i}", -1e4, 1e4,
                    "A steady current under the input. The run starts from the rest that it gives.", slider=(-10, 10))
EXTENSIONS = *NOISE, *COUPLING, HOLDING
BIAS = "current"  # The default of `spread_of`. Its other possible values are the model's constants.
EXTENSION_DEFAULTS: dict[str, Any] = {each.key: each.default for each in EXTENSIONS} | {"spread_of": BIAS}
TRIALS = Parameter("trials", "", "Trials", 100, "", 1, 1e9,
                   "How often the whole ensemble is simulated. More trials give narrower intervals.", integer=True)
SEED = Parameter("seed", "", "Seed", 0, "", 0, 2**32 - 1,
                 "Chooses the random numbers. The same seed gives the same result.", integer=True)
# fmt: on
