"""The component types of NeuroML 2.3 for channels and concentrations, in the same form as types read from a file.

All values are in SI units. Each type says what it derives from its parameters, its children and what encloses it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hhdma_core.neuroml.documents import Element


class Selection(NamedTuple):
    """The value `name` of some `children`: that of the only child, or all combined by "add" or "multiply"."""

    children: str
    name: str
    combine: str = ""


class State(NamedTuple):
    """A state variable, with the formulas for its `rate` and its `start`. Without a rate it stays constant.

    `stays_positive` says that it is set to 0 whenever it falls below that. `reset` is any other event that sets it.
    """

    rate: str | None
    start: str = "0"
    dimension: str = "none"
    stays_positive: bool = False
    reset: Element | None = None


Cases = list[tuple[str | None, str]]  # (condition, value)


@dataclass(frozen=True)
class Type:
    """A LEMS component type.

    `parameters` maps names to dimensions, and `children` maps names to base types. `dynamics`, if given, replaces that
    of the type that this one `extends`. `fixed` maps the names of constants to the elements that give their values.
    `declaration` is the element that declares the type, if it comes from a file. `ignores` names the `children` that
    have no effect in jNeuroML, and `inputs` the places where currents can be attached.
    """

    extends: str = ""
    parameters: Mapping[str, str] = field(default_factory=dict)
    children: Mapping[str, str] = field(default_factory=dict)
    dynamics: Mapping[str, str | Selection | State | Cases] | None = None
    derived: Mapping[str, str] = field(default_factory=dict)
    fixed: Mapping[str, Element] = field(default_factory=dict)
    declaration: Element | None = None
    ignores: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()


def _shaped(base: str, result: str, shape: str) -> Type:
    parameters = {"rate": "per_time" if result == "r" else "none", "midpoint": "voltage", "scale": "voltage"}
    return Type(base, parameters, dynamics={result: f"rate * {shape}".replace("X", "((v - midpoint) / scale)")})


_SHAPES = {"Exp": "exp(X)", "Sigmoid": "1 / (1 + exp(-X))", "ExpLinear": "X / (1 - exp(-X))"}
_PARTS = {
    "alpha": ("forwardRate", "r", "baseVoltageDepRate"),
    "beta": ("reverseRate", "r", "baseVoltageDepRate"),
    "tauUnscaled": ("timeCourse", "t", "baseVoltageDepTime"),
    "inf": ("steadyState", "x", "baseVoltageDepVariable"),
}
_PACE = {"rateScale": Selection("q10Settings", "q10", "multiply")}
_Q10 = {"q10Factor": "none", "experimentalTemp": "temperature"}
_WARMED = "q10Factor ^ ((temperature - experimentalTemp) / TENDEGREES)"


def _gate(*parts: str, **changes: Any) -> Type:
    """Return the type of a gate whose children give these `parts`. The others follow from its two rates."""
    dynamics: dict[str, Any] = {
        "inf": "alpha / (alpha + beta)",
        "tau": "tauUnscaled / rateScale" if "tauUnscaled" in parts else "1 / ((alpha + beta) * rateScale)",
        "q": State("(inf - q) / tau", "inf"),
        "fcond": "q ^ instances",
        **_PACE,
        **{part: Selection(*_PARTS[part][:2]) for part in parts},
    }
    children = {"q10Settings": "baseQ10Settings", **{_PARTS[part][0]: _PARTS[part][2] for part in parts}}
    return Type("gate", children=children, dynamics=dynamics | changes)


def _fixed(dimension: str = "none", tag: str = "Fixed", **values: str) -> dict[str, Element]:
    return {
        name: Element(tag, {"value": value, "dimension": dimension}, "the standard", 0)
        for name, value in values.items()
    }


def _pool(rate: str, derived: Mapping[str, str] | None = None, **parameters: str) -> Type:
    dynamics: dict[str, Any] = {
        "concentration": State(rate, "initialConcentration", "concentration", stays_positive=True),
        "extConcentration": "initialExtConcentration",
        **(derived or {}),
    }
    return Type(
        "concentrationModel",
        {"restingConc": "concentration", **parameters},
        {},
        dynamics,
        fixed=_OF_A_SHELL if derived else {},
    )


def _transition(forward: str | Selection, backward: str | Selection, **more: Any) -> Type:
    return Type("KSTransition", dynamics={"rf": forward, "rr": backward, **more.pop("dynamics", {})}, **more)


_CHANNEL: dict[str, Any] = {
    "conductanceScale": Selection("conductanceScaling", "factor", "multiply"),
    "fopen0": Selection("gates", "fcond", "multiply"),
    "fopen": "conductanceScale * fopen0",
}
_TEN = _fixed("temperature", "Constant", TENDEGREES="10 K")
_RELAXING = "(concentration - restingConc) / decayConstant"
_OF_A_SHELL = {
    **_fixed("charge_per_mole", "Constant", Faraday="96485.3 C_per_mol"),
    **_fixed("area", "Constant", AREA_SCALE="1 m2"),
    **_fixed("length", "Constant", LENGTH_SCALE="1 m"),
}
_SHELL = {
    "effectiveRadius": "sqrt(surfaceArea / (4 * 3.14159))",
    "shellVolume": "4 * 3.14159 / 3 * (effectiveRadius ^ 3 - (effectiveRadius - shellThickness) ^ 3)",
}

STANDARD: dict[str, Type] = {
    **{name: Type() for name in ("baseVoltageDepRate", "baseVoltageDepVariable", "baseVoltageDepTime")},
    **{name: Type() for name in ("baseQ10Settings", "baseConductanceScaling", "KSTransition")},
    **{f"baseVoltageConcDep{kind}": Type(f"baseVoltageDep{kind}") for kind in ("Rate", "Variable", "Time")},
    "baseHHRate": Type("baseVoltageDepRate", _shaped("", "r", "").parameters),
    "baseHHVariable": Type("baseVoltageDepVariable", _shaped("", "x", "").parameters),
    **{f"HH{name}Rate": _shaped("baseHHRate", "r", shape) for name, shape in _SHAPES.items()},
    **{f"HH{name}Variable": _shaped("baseHHVariable", "x", shape) for name, shape in _SHAPES.items()},
    "fixedTimeCourse": Type("baseVoltageDepTime", {"tau": "time"}, dynamics={"t": "tau"}),
    "q10Fixed": Type("baseQ10Settings", {"fixedQ10": "none"}, dynamics={"q10": "fixedQ10"}),
    "q10ExpTemp": Type("baseQ10Settings", _Q10, fixed=_TEN, dynamics={"q10": _WARMED}),
    "q10ConductanceScaling": Type("baseConductanceScaling", _Q10, fixed=_TEN, dynamics={"factor": _WARMED}),
    "baseConductanceScalingCaDependent": Type("baseConductanceScaling"),
    "baseGate": Type(parameters={"instances": "none"}),
    "gate": Type("baseGate"),
    "gateHHrates": _gate("alpha", "beta", q=State("rateScale * (alpha - (alpha + beta) * q)", "inf")),
    "gateHHtauInf": _gate("tauUnscaled", "inf"),
    "gateHHratesTau": _gate("alpha", "beta", "tauUnscaled"),
    "gateHHratesInf": _gate("alpha", "beta", "inf"),
    "gateHHratesTauInf": _gate("alpha", "beta", "tauUnscaled", "inf"),
    "gateHHInstantaneous": _gate("inf", tau="0", q="inf"),
    "gateFractional": Type(
        "gate",
        children={"q10Settings": "baseQ10Settings", "subGate": "subGate"},
        dynamics={"q": Selection("subGate", "qfrac", "add"), "fcond": "q ^ instances", **_PACE},
    ),
    "subGate": Type(
        parameters={"fractionalConductance": "none"},
        children={"timeCourse": "baseVoltageDepTime", "steadyState": "baseVoltageDepVariable"},
        dynamics={
            **{part: Selection(*_PARTS[part][:2]) for part in ("tauUnscaled", "inf")},
            "tau": "tauUnscaled / rateScale",
            "q": State("(inf - q) / tau", "inf"),
            "qfrac": "q * fractionalConductance",
        },
    ),
    # Its q is made by `kinetic_schemes.py`.
    "gateKS": Type(
        "baseGate",
        children={"q10Settings": "baseQ10Settings", "states": "KSState", "transitions": "KSTransition"},
        dynamics={"fcond": "q ^ instances", **_PACE},
    ),
    "KSState": Type(parameters={"relativeConductance": "none"}),
    "closedState": Type("KSState", fixed=_fixed(relativeConductance="0")),
    "openState": Type("KSState", fixed=_fixed(relativeConductance="1")),
    "forwardTransition": _transition(Selection("rate", "r"), "0", children={"rate": "baseVoltageDepRate"}),
    "reverseTransition": _transition("0", Selection("rate", "r"), children={"rate": "baseVoltageDepRate"}),
    "tauInfTransition": _transition(
        "inf / tau",
        "(1 - inf) / tau",
        children={"timeCourse": "baseVoltageDepTime", "steadyState": "baseVoltageDepVariable"},
        dynamics={"tau": Selection("timeCourse", "t"), "inf": Selection("steadyState", "x")},
    ),
    "vHalfTransition": _transition(
        "1 / (tauMin + tau * exp(-z * gamma * (v - vHalf) / 0.0253))",
        "1 / (tauMin + tau * exp(z * (1 - gamma) * (v - vHalf) / 0.0253))",
        parameters={"vHalf": "voltage", "z": "none", "gamma": "none", "tau": "time", "tauMin": "time"},
    ),
    "baseIonChannel": Type(parameters={"conductance": "conductance"}),
    "ionChannelPassive": Type("ionChannel", dynamics={"fopen": "1"}, ignores=("conductanceScaling", "gates")),
    "ionChannelHH": Type(
        "baseIonChannel",
        children={"conductanceScaling": "baseConductanceScaling", "gates": "baseGate"},
        dynamics=_CHANNEL,
    ),
    "ionChannel": Type("ionChannelHH"),
    "ionChannelKS": Type("ionChannelHH", dynamics={"fopen": _CHANNEL["fopen0"]}, ignores=("conductanceScaling",)),
    "ionChannelVShift": Type("ionChannelHH", {"vShift": "voltage"}),
    "concentrationModel": Type(
        dynamics={"concentration": "initialConcentration", "extConcentration": "initialExtConcentration"}
    ),
    "decayingPoolConcentrationModel": _pool(
        f"iCa / (2 * Faraday * shellVolume) - {_RELAXING}", _SHELL, decayConstant="time", shellThickness="length"
    ),
    "fixedFactorConcentrationModel": _pool(
        f"iCa / surfaceArea * rho - {_RELAXING}", decayConstant="time", rho="rho_factor"
    ),
    "fixedFactorConcentrationModelTraub": _pool(
        "iCa / surfaceArea * 1e-9 * phi - (concentration - restingConc) * beta", beta="per_time", phi="rho_factor"
    ),
}
# The standard's own constants, which are written into the formulas here. jNeuroML lets an attribute replace them.
BUILT_IN_CONSTANTS = frozenset({"R", "F", "zCa", "kte", "SEC", "MSEC", "MVOLT", "TS", "LEN"})
