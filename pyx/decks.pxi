# Runs a program on every cell of some decks. A thread takes a whole deck: it makes the deck's random fields,
# and then its cells are the samples, with the fields as their input rows. relcore/_program/decks.py calls it.
#
# A field is white noise on a lattice of knots, smoothed along one direction and then along the other.

cdef enum:
    NOISE_CHUNK = 512  # normals made at a time, so that they stay in the cache
    USUAL_TAPS = 8

# Cell i along one direction is the sum of `taps` weights, each times a knot from `starts[i]` on.
ctypedef struct Smoothing:
    Py_ssize_t cells, knots, taps
    const int32_t* starts
    const double* weights

ctypedef struct Decks:
    const Task* task
    char* base  # of the workers
    Py_ssize_t each
    const Smoothing* smoothings  # for each field: along the deck, then across it
    Py_ssize_t fields, cells
    const double* keys  # by deck and field
    const double* numbers  # by deck: the numbers that differ between decks
    const int32_t* registers  # which take those
    Py_ssize_t number_count, block
    int64_t* counts  # by deck: first failures at each age, the survivors, and the cells that gave NaN

ctypedef struct DeckWorker:
    Machine machine
    double* fields
    double* first_room
    double* second_room


cdef inline uint64_t key_of(double uniform) noexcept nogil:
    cdef uint64_t key
    memcpy(&key, &uniform, 8)
    return key


cdef void draw_keyed(vd* out, Py_ssize_t count, double key, uint64_t period) noexcept nogil:
    # One uniform for all the samples, from the stream that another uniform names.
    cdef uint32_t[4] words
    cdef Py_ssize_t i
    philox_once(key_of(key), 0, period, FOR_VALUES, words)
    for i in range(count):
        out[i] = open_uniform(splat_bits((<uint64_t>words[0] << 32 | words[1]) >> 12))


cdef void draw_noise(double* out, Py_ssize_t size, uint64_t key, vd* spare) noexcept nogil:
    cdef Py_ssize_t first = 0, count
    cdef Operand uniforms
    while first < size:
        count = min(NOISE_CHUNK, round_up(size - first, LEAST_BLOCK)) // LANES
        uniforms = Operand(<vd*>(out + first), -1)
        draw_uniforms(<vd*>(out + first), count, first, key, 0)
        apply(NDTRI_INSIDE, <vd*>(out + first), count, uniforms, uniforms, uniforms, spare)
        first += NOISE_CHUNK


cdef inline void sum_rows(double* out, const double* rows, Py_ssize_t width, const double* weights,
                          Py_ssize_t taps) noexcept nogil:
    # It reads and writes up to a vector past a row's end, which the next row then puts right.
    cdef Py_ssize_t j, k
    cdef vd total
    for j in range((width + LANES - 1) // LANES):
        total = weights[0] * load(rows + j * LANES)
        for k in range(1, taps):
            total = fused(splat(weights[k]), load(rows + k * width + j * LANES), total)
        memcpy(out + j * LANES, &total, sizeof(vd))


cdef void smooth_rows(double* out, const double* rows, Py_ssize_t width, const Smoothing* s) noexcept nogil:
    cdef double[USUAL_TAPS] weights  # a copy, which can stay in registers
    cdef Py_ssize_t i
    for i in range(s.cells):
        if s.taps == USUAL_TAPS:
            memcpy(weights, s.weights + i * USUAL_TAPS, sizeof(weights))
            sum_rows(out + i * width, rows + s.starts[i] * width, width, weights, USUAL_TAPS)
        else:
            sum_rows(out + i * width, rows + s.starts[i] * width, width, s.weights + i * s.taps, s.taps)


cdef void transpose(double* out, const double* rows, Py_ssize_t height, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t top = 0, i, j
    while top < height:
        for j in range(width):
            for i in range(top, min(top + 64, height)):
                out[j * height + i] = rows[i * width + j]
        top += 64


cdef void make_field(DeckWorker* worker, double* out, const Smoothing* along, uint64_t key) noexcept nogil:
    cdef const Smoothing* across = along + 1
    draw_noise(worker.first_room, along.knots * across.knots, key, <vd*>worker.second_room)
    smooth_rows(worker.second_room, worker.first_room, across.knots, along)
    transpose(worker.first_room, worker.second_room, along.cells, across.knots)
    smooth_rows(out, worker.first_room, along.cells, across)


cdef void run_deck(DeckWorker* worker, const Decks* decks, Task task, Py_ssize_t deck) noexcept nogil:
    cdef Machine* m = &worker.machine
    cdef Tally tally
    cdef Py_ssize_t k
    if m.interrupted or m.unconverged:
        return
    memset(&tally, 0, sizeof(Tally))
    tally.counts = decks.counts + deck * (task.age_count + 2)
    if task.values != NULL:
        task.values += deck * decks.cells
    for k in range(decks.fields):
        make_field(worker, worker.fields + k * m.input_size, decks.smoothings + 2 * k,
                   key_of(decks.keys[deck * decks.fields + k]))
    for k in range(decks.number_count):
        set_number(m, decks.registers[k], decks.numbers[deck * decks.number_count + k])
    run_stage(m, ONCE)
    m.first = 0
    while m.first < decks.cells and not m.interrupted:
        set_lanes(m, 0, min(decks.cells - m.first, decks.block))
        run_stage(m, EACH_BLOCK)
        go_through_time(m, &task, &tally)
        m.first += decks.block
    tally.counts[task.age_count + 1] = tally.faults


cdef void run_own_deck(void* context, Py_ssize_t thread, int64_t deck) noexcept nogil:
    cdef const Decks* decks = <const Decks*>context
    run_deck(<DeckWorker*>(decks.base + thread * decks.each), decks, decks.task[0], deck)


def run_decks(program, cnp.ndarray numbers, cnp.ndarray tables, call, cnp.ndarray ages, list smoothings,
              Py_ssize_t cells, cnp.ndarray keys, cnp.ndarray deck_numbers, cnp.ndarray deck_registers,
              int threads, cnp.ndarray counts, cnp.ndarray values):
    """Add each deck's cells to its row of `counts`. Gives whether a solver failed to converge.

    `values`, if given, is filled as by `run`, with the cells of one deck after those of the last.
    The one caller answers for the arrays' sizes.
    """
    cdef Py_ssize_t size = cnp.PyArray_DIM(counts, 0), room = NOISE_CHUNK, k, i
    cdef Task task
    memset(&task, 0, sizeof(Task))
    task.mode = <Mode><int>program.mode
    task.ages = <const double*>data_of(ages, cnp.NPY_DOUBLE)
    task.age_count = cnp.PyArray_SIZE(ages)
    task.per_year = ages_per_year(task.ages, task.age_count)
    task.outputs = <const int32_t*>data_of(program.outputs, cnp.NPY_INT32)
    task.output_count = len(program.outputs)
    task.values = <double*>data_of(values, cnp.NPY_DOUBLE)
    task.row_size = size * cells

    cdef cnp.npy_intp byte_count = (len(smoothings) + 1) * sizeof(Smoothing)
    cdef cnp.ndarray described = cnp.PyArray_EMPTY(1, &byte_count, cnp.NPY_UINT8, 0)
    cdef Smoothing* smoothing = <Smoothing*>cnp.PyArray_DATA(described)
    for k, each in enumerate(smoothings):
        smoothing[k].cells, smoothing[k].taps = each.weights.shape
        smoothing[k].knots = each.knots
        smoothing[k].starts = <const int32_t*>data_of(each.starts, cnp.NPY_INT32)
        smoothing[k].weights = <const double*>data_of(each.weights, cnp.NPY_DOUBLE)
        if k % 2:
            room = max(room, max(smoothing[k - 1].knots, smoothing[k - 1].cells) * smoothing[k].knots)
    room = round_up(room, LEAST_BLOCK) + LEAST_BLOCK

    cdef Decks decks
    decks.smoothings, decks.fields, decks.cells = smoothing, len(smoothings) // 2, cells
    decks.keys = <const double*>data_of(keys, cnp.NPY_DOUBLE)
    decks.numbers = <const double*>data_of(deck_numbers, cnp.NPY_DOUBLE)
    decks.registers = <const int32_t*>data_of(deck_registers, cnp.NPY_INT32)
    decks.number_count, decks.block = cnp.PyArray_SIZE(deck_registers), program.block
    decks.counts = <int64_t*>data_of(counts, cnp.NPY_INT64)

    cdef Machine model
    memset(&model, 0, sizeof(Machine))
    model.code = <const int32_t*>data_of(program.code, cnp.NPY_INT32)
    model.stages = <const int32_t*>data_of(program.stages, cnp.NPY_INT32)
    model.tables = <const double*>data_of(tables, cnp.NPY_DOUBLE)
    model.input_rows, model.input_size = decks.fields, round_up(cells + LANES, LEAST_BLOCK)
    model.call = <PyObject*>call
    model.stride = (decks.block * sizeof(double) + CACHE_LINE) // sizeof(vd)

    threads = team_size(threads, size)
    cdef Py_ssize_t registers = program.registers, shared = program.shared_registers
    cdef Py_ssize_t registers_at = round_up(sizeof(DeckWorker) + 2 * shared * sizeof(vd), CACHE_LINE)
    cdef Py_ssize_t fields_at = registers_at + (registers + SPARE_REGISTERS) * model.stride * sizeof(vd)
    cdef Py_ssize_t own = fields_at + (decks.fields * model.input_size + 2 * room) * sizeof(double)
    own = round_up(own, 2 * CACHE_LINE) + 2 * CACHE_LINE
    byte_count = threads * own + CACHE_LINE
    cdef cnp.ndarray memory = cnp.PyArray_ZEROS(1, &byte_count, cnp.NPY_UINT8, 0)
    cdef char* base = <char*>cnp.PyArray_DATA(memory)
    base += (CACHE_LINE - <size_t>base % CACHE_LINE) % CACHE_LINE

    cdef const double* given = <const double*>data_of(numbers, cnp.NPY_DOUBLE)
    cdef Py_ssize_t given_size = cnp.PyArray_SIZE(numbers)
    cdef bint interrupted = False, unconverged = False
    cdef DeckWorker* worker
    with nogil:
        for k in range(threads):
            worker = <DeckWorker*>(base + k * own)
            worker.fields = <double*>(base + k * own + fields_at)
            worker.first_room = worker.fields + decks.fields * model.input_size
            worker.second_room = worker.first_room + room
            worker.machine = model
            worker.machine.inputs = worker.fields
            worker.machine.registers = <vd*>(base + k * own + registers_at)
            worker.machine.spare = worker.machine.registers + registers * model.stride
            for i in range(given_size):
                set_number(&worker.machine, <int>(-2 - i), given[i])

        decks.task, decks.base, decks.each = &task, base, own
        share_out(run_own_deck, &decks, size, threads)

        for k in range(threads):
            worker = <DeckWorker*>(base + k * own)
            interrupted |= worker.machine.interrupted
            unconverged |= worker.machine.unconverged
    if interrupted:
        raise getattr(call, "error", None) or IndexError("the program reads a field that was not given")
    return unconverged
