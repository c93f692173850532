"""Sizes past which input is refused before any work starts."""

SIDE = 2048  # the prior needs an eigendecomposition of this size
CELLS = 1_048_576
AGENTS = 1024
RADIUS = 1000
READINGS_PER_STEP = 200_000
SOURCES = 64
STEPS = 1_000_000
TRIALS = 100_000
SWEEP_POINTS = 2000
EPISODES = 1_000_000
TUNING_ITERATIONS = 10_000
SUBSTEPS = 1000
NETWORKED_AGENTS = 128
SCENARIO_BYTES = 2**20
OPTION_VALUES = 10_000  # so that a saved scenario stays within those
TABLE_BYTES = 2**26
MATRIX_VALUES = 4_000_000  # of a matrix that is written as text
SLICE_CELLS = 25_000_000  # of one array that is read from a file at once
# Below these ratios of noise to prior variance, rounding breaks the innovation's Cholesky factor.
LEAST_NOISE = {"float32": 1e-5, "float64": 1e-13}
# Below this ratio, float32 rounding starts to show beside the filter's own standard deviation.
SAFE_FLOAT32_NOISE = 1e-3
