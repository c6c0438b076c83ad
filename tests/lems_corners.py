"""Small cells that each probe one corner of NeuroML or LEMS. Each is a dict of files, of which LEMS.xml is the main."""

from cells import CLOSING, OPENING, SOMA, custom, document

SIMULATION = """<Lems><Target component="run"/><Include file="Cells.xml"/><Include file="Networks.xml"/>
    <Include file="Simulation.xml"/><Include file="PyNN.xml"/>{top}<Include file="{cell}"/>
    <Simulation id="run" length="40ms" step="0.0005ms" target="net">
      <OutputFile id="out" fileName="v.dat"><OutputColumn id="v" quantity="cells[0]/{voltage}"/></OutputFile>
    </Simulation></Lems>"""
NETWORK = """<pulseGenerator id="step" delay="10ms" duration="30ms" amplitude="{current}"/>
    <network id="net" type="networkWithTemperature" temperature="20degC">
      <population id="cells" component="c" size="1"/>{given}</network>"""
GIVEN = '<explicitInput target="cells[0]" input="step"/>'
SIGMOID = "1 / (1 + exp(-(V + 55) / 6))"
OWN_GATE = '<gateHHInstantaneous id="a" instances="1"><steadyState type="own" PARAMETERS/></gateHHInstantaneous>'
WARM = """<Requirement name="temperature" dimension="temperature"/>
    <Constant name="EDGE" dimension="temperature" value="20degC"/>"""
CALCIUM = """<ionChannelPassive id="ca" conductance="1pS" species="ca"/>
    <fixedFactorConcentrationModel id="pool" ion="ca" restingConc="1e-4mM" decayConstant="9ms"
      rho="9 mol_per_m_per_A_per_s"/>"""
POOL = (
    '<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1e-4mM" initialExtConcentration="2mM"/>'
)
SCHEME = f"""<gateKS id="n" instances="1">Q10<closedState id="shut"/><openState id="open"/>
    <forwardTransition id="a" from="shut" to="open">{OPENING.replace("forwardRate", "rate")}</forwardTransition>
    <reverseTransition id="b" from="shut" to="open">{CLOSING.replace("reverseRate", "rate")}</reverseTransition>
    </gateKS>"""


def files(text, top="", cell="cell.nml", voltage="v"):
    return {"LEMS.xml": SIMULATION.format(top=top, cell=cell, voltage=voltage), cell: text}


def membrane(channel, more="", densities="", inside="", soma=SOMA, current="60pA", before=""):
    """A passive cell with one more channel, whose id is x."""
    return document(
        before,
        f'<ionChannelPassive id="leak" conductance="1pS"/>{channel}{more}',
        f"""<cell id="c"><morphology id="shape">{soma}</morphology><biophysicalProperties id="b"><membraneProperties>
          <channelDensity id="L" ionChannel="leak" condDensity="0.4mS_per_cm2" erev="-60mV" ion="non_specific"/>
          <channelDensity id="X" ionChannel="x" condDensity="0.8mS_per_cm2" erev="-85mV" ion="k"/>{densities}
          <spikeThresh value="0mV"/><specificCapacitance value="1uF_per_cm2"/><initMembPotential value="-70mV"/>
          </membraneProperties><intracellularProperties>{inside}<resistivity value="1ohm_m"/></intracellularProperties>
          </biophysicalProperties></cell>""",
        NETWORK.format(current=current, given=GIVEN),
    )


def own_channel(share, declared="", dynamics="", base="baseVoltageDepVariable", parameters=""):
    """A channel whose open share is a formula, or a list of (condition, formula)."""
    if isinstance(share, str):
        dynamics += f'<DerivedVariable name="x" exposure="x" dimension="none" value="{share}"/>'
    else:
        cases = "".join(f'<Case condition="{test}" value="{value}"/>' for test, value in share)
        cases = cases.replace(' condition=""', "")
        dynamics += (
            f'<ConditionalDerivedVariable name="x" exposure="x" dimension="none">{cases}</ConditionalDerivedVariable>'
        )
    gate = OWN_GATE.replace("PARAMETERS", parameters)
    return f'<ionChannel id="x" conductance="1pS">{gate}</ionChannel>' + custom("own", base, dynamics, declared)


def with_share(*args, **options):
    return files(membrane(own_channel(*args, **options)))


def with_calcium(channel, reversal, current="60pA", pool=POOL):
    density = f'<channelDensity id="Ca" ionChannel="ca" condDensity="0.05mS_per_cm2" erev="{reversal}" ion="ca"/>'
    return files(membrane(channel, CALCIUM, density, pool, current=current))


def equations(element, voltage="v", current=None):
    network = NETWORK.format(current=current or "0pA", given=GIVEN * bool(current))
    return files(document(element, network), voltage=voltage)


BINDS_CALCIUM = own_channel(
    "caConc / (caConc + HALF)",
    '<Constant name="HALF" dimension="concentration" value="0.01mM"/>',
    base="baseVoltageConcDepVariable",
)
PLAIN = own_channel(SIGMOID)
# For each corner, its files and some words of the note that it must get, if any.
CORNERS = {
    "nothing unusual": (with_share(SIGMOID), ""),
    "no case holds": (with_share([("V .gt. -62", "(V + 62) / 30")]), ""),
    "a state with no derivative": (
        with_share(
            "kept",
            dynamics='<StateVariable name="kept" dimension="none"/><OnStart>'
            '<StateAssignment variable="kept" value="1 / (1 + exp(-(v / MV + 55) / 6))"/></OnStart>',
        ),
        "",
    ),
    "a parameter named like our own": (
        with_share(f"area * {SIGMOID}", '<Parameter name="area" dimension="none"/>', parameters='area="3"'),
        "",
    ),
    "a test at equality": (with_share([("temperature .geq. EDGE", "0.9"), ("", "0.1")], WARM), ""),
    "a step at zero": (with_share("H(0)"), ""),
    "a pool held at zero": (with_calcium(BINDS_CALCIUM, "-45mV", "300pA"), ""),
    "a global constant": (
        files(
            membrane(own_channel("SHARE")), top='<Constant name="SHARE" symbol="SHARE" dimension="none" value="0.35"/>'
        ),
        "",
    ),
    "an include from the root": (
        files(membrane("", before='<include href="parts/x.nml"/>'), cell="cells/cell.nml")
        | {"parts/x.nml": document(PLAIN)},
        "",
    ),
    "a Q10 on a passive channel": (
        files(
            membrane(
                '<ionChannel id="x" type="ionChannelPassive" conductance="1pS">'
                '<q10ConductanceScaling q10Factor="3" experimentalTemp="10degC"/></ionChannel>'
            )
        ),
        "ignores this",
    ),
    "a Q10 on a scheme": (
        files(
            membrane(
                f'<ionChannelKS id="x" conductance="1pS">{SCHEME}</ionChannelKS>'.replace(
                    "Q10", '<q10Settings type="q10Fixed" fixedQ10="5"/>'
                )
            )
        ),
        "ignores its Q10",
    ),
    "a minus before a power": (with_share("0.5 + 0.001 * -(V + 60)^2"), "(-x)^2"),
    "a power of a power": (with_share("0.9^2^3"), "(a^b)^c"),
    "or before and": (with_share([("1 .gt. 0 .or. 1 .gt. 2 .and. 2 .gt. 3", "0.9"), ("", "0.1")]), "left to right"),
    "a cone": (
        files(membrane(PLAIN, soma=SOMA.replace('diameter="10"', 'diameter="25"', 1))),
        "takes the distal diameter",
    ),
    "FitzHugh-Nagumo": (
        equations('<fitzHughNagumo1969Cell id="c" a="0.7" b="0.8" I="0.5" phi="0.08" V0="-1" W0="0.1"/>', "V"),
        "",
    ),
    "Hindmarsh-Rose": (
        equations(
            '<hindmarshRose1984Cell id="c" C="30pF" a="1" b="3" c="1" d="5" s="4" r="0.004" x1="-1.6" x0="-1.2"'
            ' y0="-7" z0="1.5" v_scaling="35mV"/>',
            current="0.8nA",
        ),
        "",
    ),
}
