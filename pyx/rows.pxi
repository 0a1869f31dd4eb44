# One program for many rows of numbers, as in a table of members. relcore/_program/rows.py is the one caller.

ctypedef struct RowWorker:
    Machine machine
    double* room  # its inputs come first
    const double* numbers  # those of every row
    Py_ssize_t number_count, row
    int output


ctypedef struct Team:
    char* base
    Py_ssize_t each
    int threads


cdef inline RowWorker* worker_of(Team team, Py_ssize_t thread) noexcept nogil:
    return <RowWorker*>(team.base + thread * team.each)


cdef class RowWorkers:
    """A machine and `room` doubles for each thread."""

    cdef list kept
    cdef Team team
    cdef object call

    def __cinit__(self, program, numbers, tables, call, int threads, Py_ssize_t tasks, Py_ssize_t inputs,
                  Py_ssize_t room):
        cdef RowWorker model
        cdef Machine* m = &model.machine
        memset(&model, 0, sizeof(RowWorker))
        self.kept, self.call = [], call
        self.team.threads = team_size(threads, tasks)
        m.code = <const int32_t*>readable(program.code, cnp.NPY_INT32, self.kept)
        m.stages = <const int32_t*>readable(program.stages, cnp.NPY_INT32, self.kept)
        m.tables = <const double*>readable(tables, cnp.NPY_DOUBLE, self.kept)
        m.call, m.input_rows, m.input_size = <PyObject*>call, inputs, program.block
        m.stride = (m.input_size * sizeof(double) + CACHE_LINE) // sizeof(vd)
        model.numbers = <const double*>readable(numbers, cnp.NPY_DOUBLE, self.kept)
        model.number_count, model.row, model.output = numbers.shape[1], -1, program.outputs[0]

        cdef Py_ssize_t registers = program.registers, shared = program.shared_registers, k
        cdef Py_ssize_t registers_at = round_up(sizeof(RowWorker) + 2 * shared * sizeof(vd), CACHE_LINE)
        cdef Py_ssize_t room_at = registers_at + (registers + SPARE_REGISTERS) * m.stride * sizeof(vd)
        self.team.each = round_up(room_at + room * sizeof(double), 2 * CACHE_LINE) + 2 * CACHE_LINE
        cdef cnp.npy_intp size = self.team.threads * self.team.each + CACHE_LINE
        self.kept.append(cnp.PyArray_ZEROS(1, &size, cnp.NPY_UINT8, 0))
        self.team.base = <char*>cnp.PyArray_DATA(self.kept[len(self.kept) - 1])
        self.team.base += (CACHE_LINE - <size_t>self.team.base % CACHE_LINE) % CACHE_LINE
        cdef RowWorker* worker
        for k in range(self.team.threads):
            worker = worker_of(self.team, k)
            worker[0] = model
            worker.machine.registers = <vd*>(<char*>worker + registers_at)
            worker.machine.spare = worker.machine.registers + registers * m.stride
            worker.room = <double*>(<char*>worker + room_at)
            worker.machine.inputs = worker.room

    cdef finished(self):
        # Whether a solver failed to converge.
        unconverged = False
        for k in range(self.team.threads):
            if worker_of(self.team, k).machine.interrupted:
                raise getattr(self.call, "error", None) or IndexError("the program reads too many inputs")
            unconverged |= worker_of(self.team, k).machine.unconverged
        return unconverged


cdef void turn_to_row(RowWorker* worker, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t i
    if row != worker.row:
        worker.row = row
        for i in range(worker.number_count):
            set_number(&worker.machine, <int>(-2 - i), worker.numbers[row * worker.number_count + i])
        run_stage(&worker.machine, ONCE)


ctypedef struct Points:
    Team team
    const int32_t* registers  # of the program's outputs
    const double* inputs  # by input, row and point
    const double* ages
    double* margins  # by output, row, age and point
    Py_ssize_t outputs, rows, age_count, size, block, blocks


cdef void margins_of_block(void* context, Py_ssize_t thread, int64_t number) noexcept nogil:
    cdef const Points* points = <const Points*>context
    cdef RowWorker* worker = worker_of(points.team, thread)
    cdef Machine* m = &worker.machine
    cdef Py_ssize_t row = number // points.blocks, age, i, k
    cdef double* margins
    cdef Operand output
    turn_to_row(worker, row)
    m.inputs, m.input_size = points.inputs + row * points.size, points.rows * points.size
    m.first = number % points.blocks * points.block
    set_lanes(m, 0, min(points.size - m.first, points.block))
    run_stage(m, EACH_BLOCK)
    for age in range(0 if m.interrupted else points.age_count):
        set_number(m, -1, points.ages[age])
        run_stage(m, EACH_AGE)
        for k in range(points.outputs):
            margins = points.margins + ((k * points.rows + row) * points.age_count + age) * points.size
            output = operand(m, points.registers[k])
            for i in range(m.high):
                margins[m.first + i] = number_at(output, i)


def margins_by_row(program, numbers, tables, call, int threads, ages, inputs, cnp.ndarray margins):
    """Fill `margins`, as the struct Points lays them out. True if a solver failed.

    With no axis for the outputs, it gets the first.
    """
    cdef Points points
    points.outputs, points.rows, points.age_count, points.size = (1, *(<object>margins).shape)[-4:]
    points.block = program.block
    points.blocks = (points.size + points.block - 1) // points.block
    cdef Py_ssize_t tasks = points.rows * points.blocks
    cdef RowWorkers workers = RowWorkers(program, numbers, tables, call, threads, tasks, len(inputs), 0)
    points.team = workers.team
    points.registers = <const int32_t*>readable(program.outputs, cnp.NPY_INT32, workers.kept)
    points.inputs = <const double*>readable(inputs, cnp.NPY_DOUBLE, workers.kept)
    points.ages = <const double*>readable(ages, cnp.NPY_DOUBLE, workers.kept)
    points.margins = <double*>data_of(margins, cnp.NPY_DOUBLE)
    with nogil:
        share_out(margins_of_block, &points, tasks, points.team.threads)
    return workers.finished()
