"""Sizes past which input is refused, each far above real use; and the cost past which a model is slow."""

MAX_AGES = 100_000  # counting the ends of load periods
MAX_VARIABLES = 1_000
MAX_SAMPLES = 2**52
MAX_CELLS = 1_000_000  # of one deck
MAX_BATCH_ANSWERS = 50_000_000  # rows times ages, at about 50 bytes each
MAX_THREADS = 1_024
MAX_OPERATIONS = 200_000  # a longer trace runs on the Python engine
MAX_RECORD_BYTES = 2**31  # of a part or a checkpoint, which holds each answer of a batch
MAX_RESULT_BYTES = 256 * 2**20
SLOW_POINT = 50_000  # rough nanoseconds, as of a numerical transport model; it is given fewer points
