"""The effort of each costly step, for `effort.spend`. One unit is about a microsecond of one core.

The server adds these up to choose a request's lane and the size of a live sample. A rough price is enough: one that
is too high only sends a request to a slower lane. `scripts/benchmark prices` times workloads in which one or two of
these steps dominate, and divides each time by the effort that was announced. docs/performance.md has the results.
"""

# Inputs
INPUT_SPIKE = 1  # adding one input spike to the current
WAVEFORM_SAMPLE = 0.1  # turning one sample of a waveform into a straight piece
FROZEN_NOISE_KNOT = 0.2  # drawing one knot of a frozen noise
LINK_CHARACTER = 1  # parsing one character of the spike times in a link

# Equations
CHANNEL_NOISE_EQUATIONS = 100_000  # writing out the channels' states in SymPy
COMPILING = 3_000_000  # one kernel

# Theory
SOLVER_STEP = 1  # one explicit step of the paper's 24 equations; more equations cost more in proportion
STIFF_SOLVER_STEP = 40  # one step of LSODA, which calls back into Python
SOLVING_A_TIME_SCALE = 10  # a guess, made before solving, for each time scale of the run
CURVE_POINT = 0.2  # reading the curves at one time
SHIFTED_POINT = 2  # averaging the noise-free waveform over a shift, at one time
TIMING_HALF_STEP = 5  # half a step of the timing closure's representative neurons, for four variables
ADJOINT_STEP = 4  # one step of a spike's adjoint, for four variables

# Simulation
NEURON_STEP = 0.003  # one step of one of the paper's neurons
PLANNED_SAMPLE = 0.2  # planning one time at which the neurons are sampled
SUMMARISED_SAMPLE = 15  # the statistics and their intervals at one such time
COMPARED_SPIKE = 40  # comparing one spike of a theory with a simulation's

# Files
QR_CHARACTER = 70  # encoding one in a QR code
CSV_CELL = 0.2  # writing one
NPZ_NUMBER = 0.5  # compressing and writing one
SCENARIO_FILE_BYTE = 0.1  # reading one
UPLOADED_FILE_BYTE = 0.1  # fetching one from disk
STORED_INPUT_BYTE = 0.01  # loading and checking one byte of an uploaded input
STORED_RESULT_BYTE = 1 / 150  # reading and summarising one byte of a job's result
TEXT_BYTE = 1  # parsing one byte of an uploaded text
PACKED_BYTE = 1000  # the same for a zip or gzip file, which may unpack to a thousand times its size
TABLE_CELL = 1  # working out what one parsed cell means
TABLE_COLUMN = 100  # the same for one column, besides its cells
BINARY_FILE = 2_000_000  # starting the process that reads one
