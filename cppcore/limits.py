"""Stated maxima. Past one of them, input is refused before any work starts."""

# Settings
OPTIMISATION_SAMPLES = 1_000_000
CALIBRATION_SAMPLES = 1_000_000
TEST_SAMPLES = 1_000_000
EXPERIMENTS = 100_000
RESULTS_KEPT = 300_000  # experiments times groups, or times the cells of a sweep
TIME_LIMIT_SECONDS = 3_600
WORKERS = 256
FRONTIER_POINTS = 100
NUMBERS_PER_DRAW = 25_000_000

# Problem files
PROBLEM_BYTES = 5_000_000
DECISION_VARIABLES = 20_000
RANDOM_NUMBERS = 20_000
CHANCE_ROWS = 5_000
CHANCE_CONSTRAINTS = 100
CONSTRAINTS = 50_000  # comparisons in subject_to, each of any size
DEFINITIONS = 50_000
STEPS = 10_000
UNROLLED_OPERATIONS = 300_000  # in all steps of [states], or to match an equality's coefficients
GROUPS = 100
LAGS = 1_000
FORECAST_INPUTS = 5_000  # of one entry: given numbers, categories and lagged numbers
ARRAY_ENTRIES = 2_000_000
ENTRIES_IN_ALL = 20_000_000
FORMULA_CHARACTERS = 50_000
OPERATIONS = 1_000_000  # distinct ones, in all formulas
EXPONENT = 100

# Tables and saved studies
TABLE_BYTES = 200_000_000
TABLE_ROWS = 2_000_000
TABLE_COLUMNS = 2_000
SAVED_STUDY_BYTES = 200_000_000
SAVED_SOLUTION_BYTES = 200_000_000
