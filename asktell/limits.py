"""Sizes past which input is refused at once. Each lies well above real use."""

PARAMETERS = 10_000
CHOICES = 10_000  # of one parameter
CONSTRAINTS = 10_000
CONSTRAINT_NESTING = 32  # parentheses, calls and powers inside each other
OPERATIONS = 5_000  # names, numbers and operations in a condition, or in all nonlinear constraints together
BATCH_TRIALS = 1_000_000  # trials in one ask
BATCH_NUMBERS = 100_000_000  # trials times parameters in one ask
EXACT_GP_RESULTS = 10_000  # each of the few n-by-n matrices then takes 0.8 GB
EXACT_INTEGER = 2**53 - 1  # JSON readers that hold numbers as doubles round anything larger
FILE_BYTES = 2**30  # a snapshot, a table or a template
WORKBOOK_BYTES = 2**28  # once unpacked; 100,000 rows of ten numbers take about 45 MB
WORKBOOK_CELLS = 10_000_000  # in the rectangles from A1 to each sheet's last cell, the empty ones included
WORKBOOK_MEMORY = 2**30  # of the process that reads one
CONFIG_BYTES = 2**22
PRINTED_BYTES = 2**30  # by one run, which is then ended
RESULT_BYTES = 2**24  # the end of a run's output, or of its result file, in which the result is sought
LOG_BYTES = 2**22  # kept of what a run prints: the start and the end
OUTPUTS = 1_000  # named numbers in one result
OBJECTIVES = 6  # with more, nearly every point is on the front
SERIES = 10_000  # observed values of one output
OBSERVED = 100_000  # of all outputs
TRAVELLING_BYTES = 2**28  # input files sent to a cluster
WORKERS = 10_000
RESULT = 1e300  # an algorithm sees none larger, so that a simulator's "largest double" overflows no sum
RESIDUAL = 1e50  # likewise, for sums of squares


def trials_in_one_ask(parameters: int) -> int:
    return min(BATCH_TRIALS, BATCH_NUMBERS // parameters)
