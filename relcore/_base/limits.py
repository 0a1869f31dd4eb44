"""Sizes past which input is refused. Each is far above real use."""

MAX_AGES = 100_000  # counting the ends of load periods
MAX_VARIABLES = 1_000
MAX_SAMPLES = 2**52
MAX_CELLS = 1_000_000  # of one deck
MAX_BATCH_ANSWERS = 50_000_000  # rows times ages, at about 50 bytes each
MAX_THREADS = 1_024
MAX_OPERATIONS = 200_000  # a longer trace runs on the Python engine
MAX_RECORD_BYTES = 2**31  # of a part or a checkpoint, which holds each answer of a batch
MAX_RESULT_BYTES = 256 * 2**20
