# Spreads a run's blocks over threads. Each thread has its own registers and tally.

cdef enum:
    CACHE_LINE = 64

ctypedef struct Worker:
    Machine machine
    Tally tally
    Suspects suspects

ctypedef struct Blocks:
    const Task* task
    char* base  # of the workers
    Py_ssize_t each, size
    int64_t first, count, share


cdef inline Py_ssize_t round_up(Py_ssize_t size, Py_ssize_t unit) noexcept nogil:
    return (size + unit - 1) // unit * unit


cdef void* data_of(cnp.ndarray array, int kind) except? NULL:
    # For an array that the engine writes to, or that was made for it.
    if array is None:
        return NULL
    if not (cnp.PyArray_ISCARRAY(array) and cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind)):
        raise TypeError("the engine writes only to contiguous, aligned arrays of the agreed types")
    return cnp.PyArray_DATA(array)


cdef const void* readable(array, int kind, list kept) except? NULL:
    # A transport may hand an array over unaligned, strided or byte-swapped. `kept` then owns a copy.
    if array is None:
        return NULL
    kept.append(cnp.PyArray_FROM_OTF(array, kind, cnp.NPY_ARRAY_IN_ARRAY))
    return cnp.PyArray_DATA(kept[len(kept) - 1])


cdef double ages_per_year(const double* ages, Py_ssize_t count) noexcept nogil:
    cdef double per_year = (count - 1) / (ages[count - 1] - ages[0]) if count > 1 else 1
    cdef Py_ssize_t k
    for k in range(count):
        if not libm.fabs((ages[k] - ages[0]) * per_year - k) < 1e-4:
            return 0
    return per_year


cdef void work(Worker* worker, const Task* task, int64_t first, Py_ssize_t block) noexcept nogil:
    cdef Machine* m = &worker.machine
    if m.interrupted or m.unconverged:
        return
    m.first = first
    set_lanes(m, max(task.start - first, 0), min(task.stop - first, block))
    run_stage(m, EACH_BLOCK)
    if not screened(m, task, &worker.tally, &worker.suspects):
        go_through_time(m, task, &worker.tally)
    elif worker.suspects.size >= block:
        try_suspects(m, task, &worker.tally, &worker.suspects, block)


cdef void work_on_blocks(void* context, Py_ssize_t thread, int64_t part) noexcept nogil:
    cdef const Blocks* blocks = <const Blocks*>context
    cdef Worker* worker = <Worker*>(blocks.base + thread * blocks.each)
    cdef int64_t b
    for b in range(part * blocks.share, min((part + 1) * blocks.share, blocks.count)):
        work(worker, blocks.task, (blocks.first + b) * blocks.size, blocks.size)


def run(program, cnp.ndarray numbers, cnp.ndarray keys, cnp.ndarray tables, call, cnp.ndarray ages,
        int64_t start, int64_t stop, int threads, cnp.ndarray inputs, cnp.ndarray values, int64_t offset,
        cnp.ndarray counts, cnp.ndarray sums, double most_suspects, cnp.ndarray watch):
    """Run samples `start` to `stop`, adding to `counts` and `sums`.

    Gives the count of faults, the first fault, and whether a solver failed to converge.
    Sample `start` goes to column `offset` of `values`.
    relcore/_program/job.py is the one caller, and answers for the arrays' sizes.
    """
    cdef list kept = []
    cdef Task task
    task.mode = <Mode><int>program.mode
    task.ages = <const double*>readable(ages, cnp.NPY_DOUBLE, kept)
    task.age_count = cnp.PyArray_SIZE(ages)
    task.per_year = ages_per_year(task.ages, task.age_count)
    task.outputs = <const int32_t*>readable(program.outputs, cnp.NPY_INT32, kept)
    task.output_count = len(program.outputs)
    task.weighted = program.weighted
    task.most_suspects = most_suspects
    task.start, task.stop = start, stop
    task.values = NULL
    if values is not None:
        task.values = <double*>data_of(values, cnp.NPY_DOUBLE) + offset
        task.row_size = cnp.PyArray_DIM(values, cnp.PyArray_NDIM(values) - 1)

    cdef Py_ssize_t block = program.block
    cdef Machine model
    memset(&model, 0, sizeof(Machine))
    model.code = <const int32_t*>readable(program.code, cnp.NPY_INT32, kept)
    model.stages = <const int32_t*>readable(program.stages, cnp.NPY_INT32, kept)
    model.keys = <const uint64_t*>readable(keys, cnp.NPY_UINT64, kept)
    model.tables = <const double*>readable(tables, cnp.NPY_DOUBLE, kept)
    model.inputs = <const double*>readable(inputs, cnp.NPY_DOUBLE, kept)
    if inputs is not None:
        model.input_rows, model.input_size = cnp.PyArray_DIM(inputs, 0), cnp.PyArray_DIM(inputs, 1)
    model.call = <PyObject*>call
    model.watch = <int32_t*>data_of(watch, cnp.NPY_INT32)
    # The odd cache line keeps registers from all landing in the same cache sets.
    model.stride = (block * sizeof(double) + CACHE_LINE) // sizeof(vd)

    cdef int64_t first_block = start // block, blocks = (stop + block - 1) // block - first_block
    threads = team_size(threads, blocks)
    cdef int64_t share = 1 + blocks // (64 * threads)  # small, so that a slow core holds nobody up
    cdef Py_ssize_t count_size = 0 if counts is None else cnp.PyArray_SIZE(counts)
    cdef Py_ssize_t sum_size = 0 if sums is None else cnp.PyArray_SIZE(sums)
    cdef Py_ssize_t registers = program.registers, shared = program.shared_registers
    cdef Py_ssize_t tally_at = round_up(sizeof(Worker), CACHE_LINE)
    cdef Py_ssize_t suspects_at = tally_at + 8 * (count_size + sum_size)
    cdef Py_ssize_t registers_at = round_up(suspects_at + 8 * 2 * block + 2 * shared * sizeof(vd), CACHE_LINE)
    cdef cnp.npy_intp each = registers_at + (registers + SPARE_REGISTERS) * model.stride * sizeof(vd)
    each = round_up(each, 2 * CACHE_LINE) + 2 * CACHE_LINE
    cdef cnp.npy_intp size = threads * each + CACHE_LINE
    cdef cnp.ndarray memory = cnp.PyArray_EMPTY(1, &size, cnp.NPY_UINT8, 0)
    cdef char* base = <char*>cnp.PyArray_DATA(memory)
    base += (CACHE_LINE - <size_t>base % CACHE_LINE) % CACHE_LINE

    cdef const double* given = <const double*>readable(numbers, cnp.NPY_DOUBLE, kept)
    cdef Py_ssize_t given_size = cnp.PyArray_SIZE(numbers), k, i
    cdef int64_t* all_counts = <int64_t*>data_of(counts, cnp.NPY_INT64)
    cdef int64_t* all_sums = <int64_t*>data_of(sums, cnp.NPY_INT64)
    cdef int64_t faults = 0, first_fault = stop
    cdef bint interrupted = False, unconverged = False
    cdef Worker* worker
    cdef Blocks shared_out = Blocks(&task, base, each, block, first_block, blocks, share)
    with nogil:
        for k in range(threads):
            worker = <Worker*>(base + k * each)
            memset(worker, 0, suspects_at)
            worker.tally.counts = <int64_t*>(base + k * each + tally_at)
            worker.tally.sums = worker.tally.counts + count_size
            worker.suspects.samples = <int64_t*>(base + k * each + suspects_at)
            worker.machine = model
            worker.machine.registers = <vd*>(base + k * each + registers_at)
            worker.machine.spare = worker.machine.registers + registers * model.stride
            for i in range(given_size):
                set_number(&worker.machine, <int>(-2 - i), given[i])
            run_stage(&worker.machine, ONCE)

        share_out(work_on_blocks, &shared_out, (blocks + share - 1) // share, threads)

        for k in range(threads):
            worker = <Worker*>(base + k * each)
            try_suspects(&worker.machine, &task, &worker.tally, &worker.suspects, worker.suspects.size)
            for i in range(count_size):
                all_counts[i] += worker.tally.counts[i]
            for i in range(sum_size):
                all_sums[i] += worker.tally.sums[i]
            interrupted |= worker.machine.interrupted
            unconverged |= worker.machine.unconverged
            if worker.tally.faults:
                faults += worker.tally.faults
                first_fault = min(first_fault, worker.tally.first_fault)
    if interrupted:
        raise getattr(call, "error", None) or IndexError("the program reads an input row that was not given")
    return faults, first_fault, unconverged


# What the Python side must agree with.
SIZES = {"lanes": LANES, "limbs": LIMBS, "psi_terms": PSI_TERMS, "sobol_bits": SOBOL_BITS,
         "sum_group": SUM_GROUP}
