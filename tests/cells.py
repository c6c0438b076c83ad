"""Small NeuroML files, written for the tests."""

from pathlib import Path

SODIUM = """
<ionChannelHH id="na" conductance="20pS">
  <gateHHrates id="m" instances="3">
    <forwardRate type="HHExpLinearRate" rate="1per_ms" midpoint="-40mV" scale="10mV"/>
    <reverseRate type="HHExpRate" rate="4000Hz" midpoint="-0.065V" scale="-18mV"/>WARMTH
  </gateHHrates>
  <gate type="gateHHrates" id="h" instances="1">
    <forwardRate type="HHExpRate" rate="70per_s" midpoint="-65mV" scale="-20mV"/>
    <reverseRate type="HHSigmoidRate" rate="1per_ms" midpoint="-35mV" scale="10mV"/>WARMTH
  </gate>
</ionChannelHH>"""
OPENING = '<forwardRate type="HHExpLinearRate" rate="0.1per_ms" midpoint="-55mV" scale="10mV"/>'
CLOSING = '<reverseRate type="HHExpRate" rate="0.125per_ms" midpoint="-65mV" scale="-80mV"/>'
POTASSIUM = f'<gateHHrates id="n" instances="4">{OPENING}{CLOSING}WARMTH</gateHHrates>'
WARMTH = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="279.45K"/>'
# 1,000 µm², on which 0.1 nA is 10 µA/cm².
SOMA = '<segment id="0"><proximal x="0" y="0" z="0" diameter="10"/><distal x="0" y="31.830988618" z="0" diameter="10"/></segment>'
PULSE = '<pulseGenerator id="step" delay="0.01s" duration="40ms" amplitude="100pA"/>'


def document(*parts):
    return f'<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="test">{"".join(parts)}</neuroml>'


def squid(potassium=POTASSIUM, more="", membrane="", inside="", soma=SOMA):
    """The built-in Hodgkin-Huxley neuron, in a variety of units."""
    return document(
        SODIUM,
        f'<ionChannel id="k" conductance="0.02 nS">{potassium}</ionChannel>',
        '<ionChannel id="leak" type="ionChannelPassive" conductance="10pS"/>',
        more,
        f"""
        <cell id="squid"><notes>A squid.</notes><morphology id="shape">{soma}</morphology>
          <biophysicalProperties id="properties"><membraneProperties>
            <channelDensity id="Na_all" ionChannel="na" condDensity="0.12 S_per_cm2" erev="50mV" ion="na"/>
            <channelDensity id="K" ionChannel="k" condDensity="360 S_per_m2" erev="-0.077 V" ion="k"/>
            <channelDensity id="L" ionChannel="leak" condDensity="0.3mS_per_cm2" erev="-54.5mV" ion="non_specific"/>
            {membrane}
            <spikeThresh value="-20mV"/><specificCapacitance value="0.01 F_per_m2"/><initMembPotential value="-65mV"/>
          </membraneProperties><intracellularProperties>{inside}</intracellularProperties></biophysicalProperties>
        </cell>""",
    ).replace("WARMTH", WARMTH)


def network(include, *inputs, temperature="16.3 degC"):
    listed = "".join(f'<explicitInput target="cells[0]" input="{name}"/>' for name in inputs or ["step"])
    return document(
        f'<include href="{include}"/>',
        PULSE,
        '<pulseGenerator id="hold" delay="0ms" duration="60ms" amplitude="-0.01nA"/>',
        f'<network id="net" type="networkWithTemperature" temperature="{temperature}">',
        f'<population id="cells" component="squid" size="1"/>{listed}</network>',
    )


def custom(name, base, dynamics, declared=""):
    """A component type in which V is the voltage in mV, and MS a millisecond."""
    return f"""
    <ComponentType name="{name}" extends="{base}">{declared}
      <Constant name="MS" dimension="time" value="1 ms"/><Constant name="MV" dimension="voltage" value="1 mV"/>
      <Dynamics><DerivedVariable name="V" dimension="none" value="v / MV"/>{dynamics}</Dynamics>
    </ComponentType>"""


def with_opening(*cases, declared=""):
    """The squid, with the potassium gate's opening rate in 1/ms written out: a formula, or (condition, formula)s."""
    if isinstance(cases[0], str):
        dynamics = f'<DerivedVariable name="rate" exposure="r" dimension="per_time" value="({cases[0]}) / MS"/>'
    else:
        listed = (f"<Case {f'condition={test!r}' * bool(test)} value='({value}) / MS'/>" for test, value in cases)
        dynamics = f'<ConditionalDerivedVariable name="r" exposure="r">{"".join(listed)}</ConditionalDerivedVariable>'
    gate = POTASSIUM.replace(OPENING, '<forwardRate type="mine"/>')
    return squid(gate, custom("mine", "baseVoltageDepRate", dynamics, declared))


def save(path: Path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
