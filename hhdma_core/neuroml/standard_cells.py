"""The standard's cells that are smooth equations with no channels, in the form of `standard.py` and in SI units."""

from typing import Any

from hhdma_core.neuroml.standard import Selection, State, Type

_INPUT = Selection("synapses", "i", "add")


def _plain(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "none")


def _gates(starts: dict[str, str] | None = None, **rates: tuple[str, str]) -> dict[str, Any]:
    """Return gates from their (opening, closing) rates per ms."""
    return {
        name: State(f"1000 * (({opening}) * (1 - {name}) - ({closing}) * {name})", (starts or {}).get(name, "0"))
        for name, (opening, closing) in rates.items()
    }


_HINDMARSH_ROSE: dict[str, Any] = {
    "iSyn": _INPUT,
    "x": "v / v_scaling",
    "v": State("1000 * v_scaling * (y - a * x^3 + b * x^2 - z) + iSyn / C", "x0 * v_scaling", "voltage"),
    "y": State("1000 * (c - d * x^2 - y)", "y0"),
    "z": State("1000 * r * (s * (x - x1) - z)", "z0"),
}
# PyNN's parameters are plain numbers, in mV, nA, nF and µS.
_TRAUB: dict[str, Any] = {
    "iSyn": _INPUT,
    "V": "1000 * v",
    "u": "V - v_offset",
    "inward": "g_leak * (e_rev_leak - V) + gbar_Na * m^3 * h * (e_rev_Na - V) + gbar_K * n^4 * (e_rev_K - V)",
    "v": State("(inward + i_offset + 1e9 * iSyn) / cm", "v_init / 1000", "voltage"),
    **_gates(
        m=("0.32 * (13 - u) / (exp((13 - u) / 4) - 1)", "0.28 * (u - 40) / (exp((u - 40) / 5) - 1)"),
        h=("0.128 * exp((17 - u) / 18)", "4 / (1 + exp((40 - u) / 5))"),
        n=("0.032 * (15 - u) / (exp((15 - u) / 5) - 1)", "0.5 * exp((10 - u) / 40)"),
    ),
}
# Its synapses are left out, because nothing in the standard's definition ever opens them.
_PINSKY_RINZEL: dict[str, Any] = {
    "v": "Vs",
    "S": "1000 * Vs",
    "D": "1000 * Vd",
    "opening": "0.32 * (-46.9 - S) / (exp((-46.9 - S) / 4) - 1)",
    "m": "opening / (opening + 0.28 * (S + 19.9) / (exp((S + 19.9) / 5) - 1))",
    "calcium": "gCa * sd^2 * (Vd - eCa)",
    "of_soma": "gLs * (Vs - eL) + gNa * m^2 * hs * (Vs - eNa) + gKdr * ns * (Vs - eK)",
    "of_dendrite": "gLd * (Vd - eL) + calcium + (gKahp * qd + gKC * cd * chi) * (Vd - eK)",
    "Vs": State("((gc * (Vd - Vs) + iSoma) / pp - of_soma) / cm", "eL", "voltage"),
    "Vd": State("((gc * (Vs - Vd) + iDend) / (1 - pp) - of_dendrite) / cm", "eL", "voltage"),
    "Cad": State("-13000 * calcium - 75 * Cad"),
    "chi": [("Cad .gt. 250", "1"), (None, "Cad / 250")],
    "q_opens": [("Cad .gt. 500", "0.01"), (None, "0.00002 * Cad")],
    "c_pace": "2 * exp((-53.5 - D) / 27)",
    "c_opens": [("D .lt. -10", "exp((D + 50) / 11 - (D + 53.5) / 27) / 18.975"), (None, "c_pace")],
    **_gates(
        {"qd": "qd0"},
        hs=("0.128 * exp((-43 - S) / 18)", "4 / (1 + exp((-20 - S) / 5))"),
        ns=("0.016 * (-24.9 - S) / (exp((-24.9 - S) / 5) - 1)", "0.25 * exp(-1 - S / 40)"),
        sd=("1.6 / (1 + exp(-0.072 * (D - 5)))", "0.02 * (D + 8.9) / (exp((D + 8.9) / 5) - 1)"),
        cd=("c_opens", "c_pace - c_opens"),
        qd=("q_opens", "0.001"),
    ),
}

STANDARD_CELLS: dict[str, Type] = {
    "baseCell": Type(),
    "baseSpikingCell": Type("baseCell"),
    **{name: Type("baseSpikingCell") for name in ("baseCellMembPot", "baseCellMembPotDL")},
    "baseCellMembPotCap": Type("baseCellMembPot", {"C": "capacitance"}),
    "baseIaf": Type("baseCellMembPot", {"thresh": "voltage", "reset": "voltage"}),
    "baseIafCapCell": Type("baseCellMembPotCap", {"thresh": "voltage", "reset": "voltage"}),
    "fitzHughNagumoCell": Type(
        "baseCellMembPotDL",
        _plain("I"),
        dynamics={"V": State("V - V^3 / 3 - W + I"), "W": State("0.08 * (V + 0.7 - 0.8 * W)")},
    ),
    "fitzHughNagumo1969Cell": Type(
        "baseCellMembPotDL",
        _plain("a", "b", "I", "phi", "V0", "W0"),
        dynamics={"V": State("1000 * (V - V^3 / 3 - W + I)", "V0"), "W": State("1000 * phi * (V + a - b * W)", "W0")},
    ),
    "hindmarshRose1984Cell": Type(
        "baseCellMembPotCap",
        {"v_scaling": "voltage", **_plain("a", "b", "c", "d", "r", "s", "x1", "x0", "y0", "z0")},
        dynamics=_HINDMARSH_ROSE,
        inputs=("synapses",),
    ),
    "HH_cond_exp": Type(
        "baseCellMembPot",
        _plain(
            "cm", "i_offset", "v_init", "v_offset", "gbar_K", "gbar_Na", "g_leak", "e_rev_K", "e_rev_Na", "e_rev_leak"
        ),
        dynamics=_TRAUB,
        inputs=("synapses",),
    ),
    "pinskyRinzelCA3Cell": Type(
        "baseCellMembPot",
        {
            **dict.fromkeys(("iSoma", "iDend"), "currentDensity"),
            **dict.fromkeys(("gLs", "gLd", "gNa", "gKdr", "gCa", "gKahp", "gKC", "gc"), "conductanceDensity"),
            **dict.fromkeys(("eNa", "eCa", "eK", "eL"), "voltage"),
            "cm": "specificCapacitance",
            **_plain("pp", "qd0"),
        },
        dynamics=_PINSKY_RINZEL,
    ),
}
