"""Random small NeuroML cells that use every construct which the importer accepts."""

import random
from collections.abc import Callable
from itertools import pairwise

DURATION = 30  # ms
_CONSTANTS = '<Constant name="MV" dimension="voltage" value="1mV"/><Constant name="MS" dimension="time" value="1ms"/>'
_UNITS = {
    "mV": {"mV": 1, "V": 1e-3},
    "ms": {"ms": 1, "s": 1e-3, "min": 1 / 60_000},
    "per_ms": {"per_ms": 1, "per_s": 1e3, "Hz": 1e3},
    "mS_per_cm2": {"mS_per_cm2": 1, "S_per_m2": 10, "S_per_cm2": 1e-3, "uS_per_cm2": 1e3},
    "uF_per_cm2": {"uF_per_cm2": 1, "F_per_m2": 1e-2},
    "mM": {"mM": 1, "M": 1e-3, "mol_per_m3": 1, "mol_per_cm3": 1e-6},
    "pA": {"pA": 1, "nA": 1e-3, "uA": 1e-6, "A": 1e-12},
    "pS": {"pS": 1, "nS": 1e-3, "uS": 1e-6},
    "um": {"um": 1, "cm": 1e-4, "m": 1e-6},
    "cm_per_s": {"cm_per_s": 1, "m_per_s": 1e-2, "um_per_ms": 10, "cm_per_ms": 1e-3},
    "pF": {"pF": 1, "nF": 1e-3, "uF": 1e-6},
}
_RESULTS = {"Variable": ("x", "none", ""), "Rate": ("r", "per_time", " / MS"), "Time": ("t", "time", " * MS")}


def tag(name: str, /, *children: str, **attributes: object) -> str:
    listed = "".join(f' {key.rstrip("_")}="{value}"' for key, value in attributes.items() if value is not None)
    return f"<{name}{listed}>{''.join(children)}</{name}>" if any(children) else f"<{name}{listed}/>"


def derived(name: str, value: str, dimension: str = "none", exposure: str | None = None) -> str:
    return tag("DerivedVariable", name=name, dimension=dimension, exposure=exposure, value=value)


class Cell:
    """One cell's `files`, by name. `constructs` names what was drawn for it."""

    def __init__(self, seed: int) -> None:
        self.chance, self.constructs, self.count = random.Random(seed), set[str](), 0
        self.parts, self.of_lems = list[str](), list[str]()
        self.temperature, self.has_calcium = self.chance.choice([6.3, 22, 34]), self.chance.random() < 0.3
        self.voltage, self.takes_current = "v", True
        kinds = {"a cell": self._cell, "a point cell": self._point_cell, "equations": self._equation_cell}
        cell = self._one_of(kinds, weights=[16, 1, 3])
        self.files = self._files(cell)

    def _one_of(self, options: dict[str, Callable[[], str]], weights: list[float] | None = None) -> str:
        (name,) = self.chance.choices(list(options), weights)
        self.constructs.add(name)
        return options[name]()

    def _sometimes(self, name: str, share: float) -> bool:
        if happens := self.chance.random() < share:
            self.constructs.add(name)
        return happens

    def _name(self, stem: str) -> str:
        self.count += 1
        return f"{stem}{self.count}"

    def _between(self, low: float, high: float) -> float:
        return float(f"{self.chance.uniform(low, high):.3g}")

    def _in(self, unit: str, low: float, high: float) -> str:
        symbol, factor = self.chance.choice(list(_UNITS[unit].items()))
        return f"{self._between(low, high) * factor:.9g}{self.chance.choice(['', ' '])}{symbol}".replace("e+", "e")

    def _formula(self, depth: int) -> str:
        """Return a smooth formula of U, which is about −1 to 1, with as few brackets as chance gives."""
        if not depth:
            return self.chance.choice(["U", "U", "0.7", "1.5", ".25", "2.", "(1.2e-1 + U)"])
        a, b, base = self._formula(depth - 1), self._formula(depth - 1), self.chance.choice(["U", "1.3", "(U + 0.5)"])
        return self.chance.choice(
            [
                *(f"{a} {sign} {b}" for sign in "+-*"), f"({a})*({b})", f"{a} / (2 + U^2)", f"{a} / 2 / 1.5 * {b}",
                f"(-{base}^2 + {a})", f"{a} * -{base}^2", f"{a} - -{base}^2", f"{base}^2^2", f"2^-{base}",
                *(f"{name}({a})" for name in ("sin", "cos", "tanh", "abs")), f"exp(-({a})^2)", f"sqrt(1 + ({a})^2)",
                *(f"{name}(2 + sin({a}))" for name in ("log", "ln")), f"sinh(sin({a})) * cosh(U / 3)",
                f"tan(sin({a}) / 2)", f"ceil(0.3) * factorial(3) * ({a}) / 6", f"H({self._steady_gap()}) * ({a})",
            ]
        )  # fmt: skip

    def _steady_gap(self) -> str:
        return self.chance.choice(["1 - 1", "2", "0 - 3", "(temperature - T0) / KELVIN"])

    def _steady_condition(self) -> str:
        def comparison(is_first: bool) -> str:
            relation = self.chance.choice(["gt", "geq", "lt", "leq", "neq", *["eq"] * is_first])
            return self.chance.choice([f"temperature .{relation}. T0", f"2 .{relation}. {self.chance.randint(1, 3)}"])

        words = [self.chance.choice([" .and. ", " .or. "]) for _ in range(self.chance.randint(0, 2))]
        return comparison(True) + "".join(word + comparison(False) for word in words)

    def _cases(self, *cases: tuple[str | None, str]) -> str:
        listed = (tag("Case", condition=condition, value=value) for condition, value in cases)
        return tag("ConditionalDerivedVariable", *listed, name="y", dimension="none")

    def _own_type(self, kind: str, place: str, low: float, high: float) -> str:
        """Declare a rate, a steady state or a time course whose value is between low and high, and use it."""
        name, declared, given, base = self._name("own"), [_CONSTANTS], {}, f"baseVoltageDep{kind}"
        declared += [tag("Requirement", name="temperature", dimension="temperature")]
        declared += [tag("Constant", name="T0", dimension="temperature", value="22degC")]
        declared += [tag("Constant", name="KELVIN", dimension="temperature", value="1K")]

        def with_constant(declaration: str, attribute: float | None = None, hidden: str = "") -> str:
            declared.append(declaration)
            given["k"] = attribute
            return hidden + derived("y", "k * U")

        def inherited(of_base: str, own: str) -> str:
            nonlocal base
            self.parts.append(tag("ComponentType", of_base, name=f"{name}base", extends=base))
            base = f"{name}base"
            return with_constant(own)

        def of_the_file() -> str:
            self.of_lems.append(tag("Constant", name=f"G{name}", symbol=f"G{name}", dimension="none", value=1.7))
            return derived(f"G{name}", "0.3") * (self.chance.random() < 0.3) + derived("y", f"G{name} * U")

        def state(rate: str = "", start: str = "", event: str = "") -> str:
            parts = [tag("StateVariable", name="s", dimension="none"), derived("y", "U - s")]
            parts += [tag("TimeDerivative", variable="s", value=rate)] * bool(rate)
            parts += [tag("OnStart", tag("StateAssignment", variable="s", value=start))] * bool(start)
            return "".join(parts) + event

        def required(what: str, dimension: str, formula: str) -> str:
            declared.append(tag("Requirement", name=what, dimension=dimension))
            return derived("y", formula)

        def of_calcium() -> str:
            declared.append(tag("Constant", name="CA", dimension="concentration", value="5e-4 mM"))
            return required("caConc", "concentration", "caConc / (caConc + CA) + U / 4")

        constant, parameter = (
            tag("Constant", name="k", dimension="none", value=1.4),
            '<Parameter name="k" dimension="none"/>',
        )
        clamp = tag("OnCondition", tag("StateAssignment", variable="s", value=0), test="s .lt. 0")
        formula, edge = self._formula, self._between(-0.3, 0.6)
        dynamics = self._one_of(
            {
                "a formula": lambda: derived("y", formula(3)),
                "a kink": lambda: self._cases((f"U .lt. {edge}", f"{edge}"), (None, "U")),
                "two cases and no default": lambda: self._cases((f"U .geq. {edge}", "U"), (f"U .lt. {edge}", f"{edge}")),
                "no case that holds": lambda: self._cases((f"U .gt. {edge}", f"2 * (U - {edge})")),
                "a steady condition": lambda: self._cases((self._steady_condition(), formula(1)), (None, formula(1))),
                "a default first": lambda: self._cases((None, "U"), ("2 .gt. 1", "0 - U")),
                "a guarded 0/0": lambda: self._cases(("U .eq. 0", "1"), (None, "U / (1 - exp(-U))")),
                "a jump in a time constant": lambda: self._cases((f"U .lt. {edge}", "U" if kind != "Time" else "1"), (None, "U")),
                "a parameter": lambda: with_constant(parameter, 0.6),
                "a derived parameter": lambda: with_constant(tag("DerivedParameter", name="k", dimension="none", value="0.4 * 2")),
                "a constant that is given too": lambda: with_constant(constant, 0.3),
                "a property": lambda: with_constant(tag("Property", name="k", dimension="none", defaultValue=2), self.chance.choice([None, 0.2])),
                "a constant over a variable": lambda: with_constant(constant, hidden=derived("k", "0.1")),
                "a fixed parameter": lambda: inherited(parameter, tag("Fixed", parameter="k", value=0.5)),
                "an inherited constant": lambda: inherited(constant, self.chance.choice(["", constant.replace("1.4", "0.2")])),
                "a constant of the file": of_the_file,
                "a held state": lambda: state(start=self.chance.choice(["", "U", "v / MV / 100"])),
                "a state": lambda: state("(U - s) / (3 * MS)", self.chance.choice(["", "U"])),
                "a state held at 0": lambda: state("U / (3 * MS)", "0.05", clamp),
                "vShift": lambda: required("vShift", "voltage", "U + vShift / MV / 20"),
                "a gate's instances": lambda: required("instances", "none", "U * instances / 2"),
                "calcium": of_calcium,
            },
            weights=[8, *[1] * 20, 8 if self.has_calcium else 0.5],
        )  # fmt: skip
        result, dimension, unit = _RESULTS[kind]
        value = f"({low} + {high - low:.3g} / (1 + exp(0 - 2 * y))){unit}"
        exposed = derived(self.chance.choice([result, "outcome"]), value, dimension, result)
        body = tag("Dynamics", derived("U", "(v / MV + 55) / 25"), dynamics, exposed)
        self.parts.append(tag("ComponentType", *declared, body, name=name, extends=base))
        return tag(place, type=name, **given)

    def _shape(self, kind: str, place: str, sign: int = 1) -> str:
        shapes = ["Sigmoid", "Exp", "ExpLinear"]
        if self.chance.random() < (0.5 if place != "rate" else 0):
            return self._own_type(kind, place, 0.1, 0.9)
        self.constructs.add(name := f"HH{self.chance.choice(shapes)}{kind}")
        rate = self._in("per_ms", 0.1, 0.6) if kind == "Rate" else self._between(0.2, 0.5)
        return tag(
            place, type=name, rate=rate, midpoint=self._in("mV", -60, -40), scale=self._in("mV", 25 * sign, 50 * sign)
        )

    def _time_course(self) -> str:
        if self._sometimes("fixedTimeCourse", 0.4):
            return tag("timeCourse", type="fixedTimeCourse", tau=self._in("ms", 1, 8))
        return self._own_type("Time", "timeCourse", 1, 7)

    def _q10(self) -> str:
        warmed = {"q10Factor": self._between(1.1, 1.8), "experimentalTemp": self.chance.choice(["20degC", "290 K"])}
        of_temperature = tag("q10Settings", type="q10ExpTemp", **warmed) * self._sometimes("q10ExpTemp", 0.3)
        return of_temperature + tag("q10Settings", type="q10Fixed", fixedQ10=1.6) * self._sometimes("q10Fixed", 0.15)

    def _gate(self) -> str:
        def rates() -> str:
            return self._shape("Rate", "forwardRate") + self._shape("Rate", "reverseRate", -1)

        def steady() -> str:
            return self._shape("Variable", "steadyState")

        def sub_gate(share: float) -> str:
            shape = tag(
                "steadyState", type="HHSigmoidVariable", rate=1, midpoint=self._in("mV", -60, -40), scale="12mV"
            )
            course = tag("timeCourse", type="fixedTimeCourse", tau=self._in("ms", 1, 8))
            return tag("subGate", course, shape, id=self._name("part"), fractionalConductance=share)

        parts = {
            "gateHHrates": [rates], "gateHHtauInf": [self._time_course, steady], "gateHHInstantaneous": [steady],
            "gateHHratesTau": [rates, self._time_course], "gateHHratesInf": [rates, steady],
            "gateHHratesTauInf": [rates, self._time_course, steady], "gateFractional": [lambda: sub_gate(0.3) + sub_gate(0.6)],
        }  # fmt: skip
        self.constructs.add(kind := self.chance.choice(list(parts)))
        children = [*([] if "Instant" in kind else [self._q10()]), *(each() for each in parts[kind])]
        own = {"id": self._name("g"), "instances": self.chance.randint(1, 3)}
        return tag("gate", *children, type=kind, **own) if self.chance.random() < 0.3 else tag(kind, *children, **own)

    def _scheme(self) -> str:
        names = [self._name("s") for _ in range(self.chance.randint(2, 4))]
        kinds = self.chance.sample(["openState", "closedState", "openState", "closedState"], 4)
        parts = [tag(kind, id=name) for kind, name in zip(["closedState", "openState", *kinds], names, strict=False)]
        self.chance.shuffle(parts)
        for start, end in pairwise(names):

            def step(kind: str, *children: str, start: str = start, end: str = end, **more: object) -> str:
                return tag(kind, *children, id=self._name("t"), from_=start, to=end, **more)

            steady = tag("steadyState", type="HHSigmoidVariable", rate=1, midpoint="-55mV", scale="15mV")
            options = {
                "forwardTransition": lambda step=step: step("forwardTransition", self._shape("Rate", "rate")) + step("reverseTransition", self._shape("Rate", "rate", -1)),
                "tauInfTransition": lambda step=step, steady=steady: step("tauInfTransition", self._time_course(), steady),
                "vHalfTransition": lambda step=step: step("vHalfTransition", vHalf="-50mV", z=1.5, gamma=0.4, tau="3ms", tauMin="0.5ms"),
            }  # fmt: skip
            parts.append(self._one_of(options))
        return tag("gateKS", self._q10(), *parts, id=self._name("g"), instances=self.chance.randint(1, 2))

    def _channel(self) -> str:
        """Declare a channel, and return its id."""
        own = {"id": self._name("ch"), "conductance": self._in("pS", 10, 10)}
        warmed = tag("q10ConductanceScaling", q10Factor=1.4, experimentalTemp="20degC")
        scaling = warmed * self._sometimes("q10ConductanceScaling", 0.25)

        def gates() -> str:
            return scaling + "".join(self._gate() for _ in range(self.chance.randint(1, 2)))

        options = {
            "ionChannelHH": lambda: tag("ionChannelHH", gates(), **own),
            "ionChannel": lambda: tag("ionChannel", gates(), **own),
            "ionChannelVShift": lambda: tag("ionChannelVShift", gates(), vShift="6mV", **own),
            "ionChannelKS": lambda: tag("ionChannelKS", scaling, self._scheme(), **own),
            "ionChannelPassive": lambda: tag("ionChannel", gates(), type="ionChannelPassive", **own),
        }
        self.parts.append(self._one_of(options, weights=[6, 4, 1, 3, 1]))
        return str(own["id"])

    def _density(self, kind: str, ion: str, size: float = 1, **more: object) -> str:
        sizes = {"condDensity": self._in("mS_per_cm2", 0.3 * size, size)}
        if kind == "channelDensityGHK":
            sizes = {"permeability": self._in("cm_per_s", 1e-6, 6e-6)}
        elif "Population" in kind:
            sizes = {"number": round(self._between(300, 1000) * size)}
        self.constructs.add(kind)
        return tag(kind, id=self._name("d"), ionChannel=self._channel(), ion=ion, **sizes, **more)

    def _pool(self, ion: str) -> str:
        rest = {"id": self._name("pool"), "ion": ion, "restingConc": self._in("mM", 5e-5, 2e-4)}
        decay, rho = self._in("ms", 3, 20), f"{self._between(1, 6)} mol_per_m_per_A_per_s"

        def own_pool() -> str:
            values = '<Parameter name="radius" dimension="length"/>' + tag("Text", name="ion")
            variables = [
                tag("StateVariable", name=each, exposure=each, dimension="concentration")
                for each in ("concentration", "extConcentration")
            ]
            rate = "iCa / (2 * Faraday * 12 * radius * radius * shellThickness) - (concentration - restingConc) / decayConstant"
            starts = (
                tag("StateAssignment", variable=a, value=b)
                for a, b in (("concentration", "initialConcentration"), ("extConcentration", "initialExtConcentration"))
            )
            body = tag(
                "Dynamics",
                *variables,
                tag("TimeDerivative", variable="concentration", value=rate),
                tag("OnStart", *starts),
            )
            self.parts.append(
                tag("ComponentType", values, body, name=f"{rest['id']}type", extends="decayingPoolConcentrationModel")
            )
            return tag(
                "concentrationModel",
                type=f"{rest['id']}type",
                decayConstant=decay,
                shellThickness="1um",
                radius="8um",
                **rest,
            )

        options = {
            "decayingPool": lambda: tag("decayingPoolConcentrationModel", decayConstant=decay, shellThickness=self._in("um", 0.5, 2), **rest),
            "fixedFactor": lambda: tag("fixedFactorConcentrationModel", decayConstant=decay, rho=rho, **rest),
            "fixedFactorTraub": lambda: tag("fixedFactorConcentrationModelTraub", beta="0.1per_ms", phi="4e9 mol_per_m_per_A_per_s", **rest),
            "a pool of its own": own_pool,
        }  # fmt: skip
        self.parts.append(self._one_of(options))
        starts = {
            "initialConcentration": self._in("mM", 5e-5, 3e-4),
            "initialExtConcentration": self._in("mM", 1.5, 2.5),
        }
        return tag("species", id=ion, ion=ion, concentrationModel=rest["id"], **starts)

    def _morphology(self) -> str:
        length, near = self.chance.choice([0, 18]), 10 if self._sometimes("a cone", 0.15) else 17.8
        ends = tag("proximal", x=1, y=2, z=3, diameter=near), tag("distal", x=1, y=2 + length, z=3, diameter=17.8)
        groups = tag("segmentGroup", tag("member", segment=0), id="soma"), tag("segmentGroup", id="empty")
        return tag("morphology", tag("segment", *ends, id=0), *groups, id="shape")

    def _cell(self) -> str:
        self.parts.append(tag("ionChannel", id="leak", type="ionChannelPassive", conductance="10pS"))
        currents = [
            tag(
                "channelDensity",
                id="L",
                ionChannel="leak",
                condDensity="0.3mS_per_cm2",
                erev="-60mV",
                ion="non_specific",
            )
        ]
        for _ in range(self.chance.randint(1, 2)):
            kind = self.chance.choice(["channelDensity"] * 5 + ["channelDensityVShift", "channelPopulation"])
            shift = (
                "-7mV"
                if kind.endswith("VShift") or (kind == "channelDensity" and self._sometimes("a vShift attribute", 0.1))
                else None
            )
            group = (
                "empty"
                if self._sometimes("an empty segment group", 0.06)
                else self.chance.choice([None, "soma", "all"])
            )
            currents.append(self._density(kind, "k", erev=self._in("mV", -95, -75), vShift=shift, segmentGroup=group))
        species, suffix = [], "2CaPools" * (self.has_calcium and self._sometimes("two pools", 0.15))
        if self.has_calcium:
            kind = self.chance.choice(
                [
                    "channelDensity",
                    "channelDensityNernst",
                    "channelDensityGHK",
                    "channelDensityGHK2",
                    "channelPopulationNernst",
                ]
            )
            reversal = {"erev": self.chance.choice(["70mV", "-55mV"])} if kind == "channelDensity" else {}
            currents.insert(self.chance.randint(0, len(currents)), self._density(kind, "ca", 0.1, **reversal))
            species.append(self._pool("ca"))
        if suffix:
            currents.append(self._density("channelDensityNernstCa2", "ca2", 0.1))
            species.append(self._pool("ca2"))
        values = [
            tag("specificCapacitance", value=self._in("uF_per_cm2", 0.8, 2))
            for _ in range(1 + self._sometimes("two capacitances", 0.05))
        ]
        values += [
            tag("initMembPotential", value=self._in("mV", -75, -55))
            for _ in range(1 + self._sometimes("two starts", 0.05))
        ]
        membrane = tag(f"membraneProperties{suffix}", *currents, tag("spikeThresh", value="0mV"), *values)
        inside = tag(f"intracellularProperties{suffix}", *species, tag("resistivity", value="100 ohm_cm"))
        return tag(
            f"cell{suffix}", self._morphology(), tag(f"biophysicalProperties{suffix}", membrane, inside, id="b"), id="c"
        )

    def _point_cell(self) -> str:
        self.has_calcium = False
        populations = [self._density("channelPopulation", "k", erev=each) for each in ("-85mV", "-55mV")]
        return tag("pointCellCondBased", *populations, id="c", C=self._in("pF", 10, 20), v0="-64mV", thresh="0mV")

    def _own_equations(self) -> str:
        spike = tag(
            "OnCondition",
            tag("StateAssignment", variable="spiking", value=1),
            tag("EventOut", port="spike"),
            test="v .gt. 0",
        )
        body = tag(
            "Dynamics",
            *(tag("StateVariable", name=name, dimension=size, exposure="v" if name == "v" else None) for name, size in (("v", "voltage"), ("w", "voltage"), ("spiking", "none"))),
            tag("DerivedVariable", name="iSyn", dimension="current", select="synapses[*]/i", reduce="add"),
            derived("U", "(v / MV + 55) / 25"),
            tag("TimeDerivative", variable="v", value=f"(g * (E - v - w + 5 * MV * sin({self._formula(2)})) + iSyn) / C"),
            tag("TimeDerivative", variable="w", value="(0.4 * (v - E) - w) / (6 * MS)"),
            tag("OnStart", tag("StateAssignment", variable="v", value="E - 4 * MV")),
            spike,
        )  # fmt: skip
        declared = [
            tag("Parameter", name="g", dimension="conductance"),
            tag("Parameter", name="E", dimension="voltage"),
        ]
        declared += [
            tag("Constant", name=name, dimension="temperature", value="1K") for name in ("temperature", "T0", "KELVIN")
        ]
        declared += [_CONSTANTS, tag("Attachments", name="synapses", type="basePointCurrent")]
        self.parts.append(tag("ComponentType", *declared, body, name="ownCell", extends="baseCellMembPotCap"))
        return tag(
            "ownCell", id="c", C=self._in("pF", 10, 20), g=self._in("pS", 3000, 6000), E=self._in("mV", -70, -55)
        )

    def _equation_cell(self) -> str:
        def undriven(kind: str, voltage: str, **values: object) -> str:
            self.voltage, self.takes_current = voltage, False
            return tag(kind, id="c", **values)

        near = self._between
        pinsky = dict(
            zip(
                ("gLs", "gLd", "gNa", "gKdr", "gCa", "gKahp", "gKC", "gc", "gNmda", "gAmpa"),
                (f"{each}mS_per_cm2" for each in (0.1, 0.1, near(20, 30), 15, near(6, 10), 0.8, 15, near(1, 3), 0, 0)),
                strict=True,
            )
        )
        pinsky |= {
            "eNa": "60mV",
            "eCa": "80mV",
            "eK": "-75mV",
            "eL": "-60mV",
            "cm": "3uF_per_cm2",
            "iDend": "0uA_per_cm2",
        }
        traub = {
            "gbar_K": 6,
            "gbar_Na": 20,
            "g_leak": 0.01,
            "e_rev_K": -90,
            "e_rev_Na": 50,
            "e_rev_leak": -65,
            "e_rev_E": 0,
            "e_rev_I": -80,
            "tau_syn_E": 2,
            "tau_syn_I": 2,
        }
        return self._one_of(
            {
                "equations of its own": self._own_equations,
                "fitzHughNagumoCell": lambda: undriven("fitzHughNagumoCell", "V", I=near(5, 30)),
                "fitzHughNagumo1969Cell": lambda: undriven("fitzHughNagumo1969Cell", "V", a=0.7, b=near(0.6, 0.9), I=near(0, 1), phi=0.08, V0=near(-1, 1), W0=0.1),
                "hindmarshRose1984Cell": lambda: tag("hindmarshRose1984Cell", id="c", C="28pF", a=1, b=3, c=-3, d=5, r=0.002, s=4, x1=-1.3, v_scaling="35mV", x0=near(-1.3, -1), y0=-9, z0=near(0.8, 1.2)),
                "HH_cond_exp": lambda: tag("HH_cond_exp", id="c", cm=0.2, i_offset=near(0, 0.3), v_init=-65, v_offset=near(-64, -60), **traub),
                "pinskyRinzelCA3Cell": lambda: undriven("pinskyRinzelCA3Cell", "Vs", iSoma=f"{near(0.5, 2)}uA_per_cm2", pp=0.5, qd0=near(0, 0.1), alphac=2, betac=0.1, **pinsky),
            },
            weights=[4, 1, 1, 1, 1, 1],
        )  # fmt: skip

    def _network(self) -> str:
        def pulse(name: str, start: int, length: int) -> str:
            return tag(
                "pulseGenerator",
                id=name,
                delay=f"{start}ms",
                duration=f"{length}ms",
                amplitude=self._in("pA", -40, 130),
            )

        def explicit(*names: str) -> str:
            return "".join(tag("explicitInput", target="pop[0]", input=each, destination="synapses") for each in names)

        sources = (
            pulse("p", 5, 15)
            + pulse("q", 10, 15)
            + tag("compoundInput", pulse("a", 3, 5), pulse("b", 6, 12), id="both")
        )
        weighted = tag("inputW", id=0, target="../pop[0]", destination="synapses", weight=0.6)
        options = {
            "one pulse": lambda: explicit("p"),
            "two pulses": lambda: explicit("p", "q"),
            "compoundInput": lambda: explicit("both"),
            "inputW": lambda: tag("inputList", weighted, id="list", component="p", population="pop"),
        }
        inputs = self._one_of(options) if self.takes_current else ""
        population = tag("population", id="pop", component="c", size=1)
        return sources + tag(
            "network", population, inputs, id="n", type="networkWithTemperature", temperature=f"{self.temperature}degC"
        )

    def _files(self, cell: str) -> dict[str, str]:
        network, place = self._network(), self.chance.choice(["parts.nml", "cell/parts.nml", "other/parts.nml"])
        output = tag(
            "OutputFile", tag("OutputColumn", id="v", quantity=f"pop[0]/{self.voltage}"), id="o", fileName="v.dat"
        )
        includes = [tag("Include", file=f"{each}.xml") for each in ("Cells", "Networks", "Simulation", "PyNN")]
        run = tag("Simulation", output, id="s", length=f"{DURATION}ms", step="STEP", target="n")
        # A path is either from the main file's folder or from that of the file which includes it.
        include = tag("include", href=self.chance.choice([place, "parts.nml"]) if place.startswith("cell/") else place)
        return {
            "LEMS.xml": tag(
                "Lems",
                tag("Target", component="s"),
                *includes,
                *self.of_lems,
                tag("Include", file="cell/cell.nml"),
                run,
            ),
            "cell/cell.nml": tag("neuroml", include, cell, network, id="cell"),
            place: tag("neuroml", "\n".join(self.parts), id="parts"),
        }
