# Runs a program's instructions on one block of samples. relcore/_program/lowering.py writes them.
#
# An instruction is (operation, detail, target, operand count, operands...). Register r >= 0 holds a value
# for each sample. Register r < 0 holds one value for all, in two vectors, below the others in memory.
# Register -1 is the age in stepping, register 0 the ages in bisection; the program's numbers start at -2.

from cpython.ref cimport PyObject
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memmove, memset

cdef enum:
    HEADER = 4
    LEAST_BLOCK = 32  # whole groups of the random stream, and four vectors at any width
    SPARE_REGISTERS = 4  # the first is for `apply`, the others for the ways through time

cdef enum Stage:
    ONCE
    EACH_BLOCK
    SCREEN  # see screening.pxi
    EACH_AGE

ctypedef struct Machine:
    const int32_t* code
    const int32_t* stages  # where each stage starts in `code`, and where the last ends
    const uint64_t* keys
    const double* tables
    const double* inputs  # rows of `input_size` samples
    int64_t input_size, input_rows
    PyObject* call
    int32_t* watch  # if not NULL, shows a profiler the operation at hand, or -1
    vd* registers
    vd* spare
    Py_ssize_t stride  # vectors from one register to the next
    # The block at hand: `count` vectors from sample `first`, of which lanes `low` to `high` are wanted.
    int64_t first
    Py_ssize_t count, low, high
    int64_t* chosen  # if not NULL, the block is these samples instead
    bint interrupted, unconverged


cdef inline void set_lanes(Machine* m, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
    m.low, m.high = low, high
    m.count = round_up(high, LEAST_BLOCK) // LANES


cdef inline int64_t sample_at(const Machine* m, Py_ssize_t i) noexcept nogil:
    return m.first + i if m.chosen == NULL else m.chosen[i]


cdef inline vd* address(const Machine* m, int register) noexcept nogil:
    return m.registers + register * (m.stride if register >= 0 else 2)


cdef inline Operand operand(const Machine* m, int register) noexcept nogil:
    return Operand(address(m, register), -1 if register >= 0 else 0)


cdef inline const double* table_at(const Machine* m, int register) noexcept nogil:
    # A table's register holds its place among the tables.
    return m.tables + <Py_ssize_t>number_at(operand(m, register), 0)


cdef inline void set_number(Machine* m, int register, double value) noexcept nogil:
    address(m, register)[0] = splat(value)
    address(m, register)[1] = splat(value)


cdef void run_stage(Machine* m, Stage stage) noexcept nogil:
    cdef const int32_t* instruction = m.code + m.stages[<int>stage]
    cdef const int32_t* end = m.code + m.stages[<int>stage + 1]
    cdef const int32_t* sources
    cdef int last
    cdef Py_ssize_t count
    while instruction < end:
        sources = instruction + HEADER
        last = instruction[3] - 1
        count = m.count if instruction[2] >= 0 else 2
        if m.watch != NULL:
            m.watch[0] = instruction[0]
        if instruction[0] >= ADD:
            apply(<Op>instruction[0], address(m, instruction[2]), count, operand(m, sources[0]),
                  operand(m, sources[min(1, last)]), operand(m, sources[last]), m.spare)
        else:
            fetch(m, instruction, address(m, instruction[2]), count)
        instruction = sources + instruction[3]
    if m.watch != NULL:
        m.watch[0] = -1


cdef void fetch(Machine* m, const int32_t* instruction, vd* out, Py_ssize_t count) noexcept nogil:
    cdef Op op = <Op>instruction[0]
    cdef int detail = instruction[1]
    cdef const int32_t* sources = instruction + HEADER
    cdef const double* table
    cdef Py_ssize_t i
    if op == CALL:
        call_python(m, instruction, out)
    elif op == PIECEWISE:
        piecewise(out, count, operand(m, sources[0]), table_at(m, sources[1]))
    elif op == TRANSPORT:
        solve_transport(m, sources, instruction[3], out, count)
    elif op == INPUT:
        i = whole_number(m, sources[0])
        if 0 <= i < m.input_rows:
            fill(m, out, m.inputs + i * m.input_size + m.first + m.low)
        else:
            m.interrupted = True
    elif op == DRAW_RANGE:
        draw_range(out, out + m.stride, count, m.first, m.keys[detail], whole_number(m, sources[0]),
                   whole_number(m, sources[1]), m.spare)
    elif op == PART:
        memmove(out, address(m, <int>(sources[0] + whole_number(m, sources[1]))), count * sizeof(vd))
    elif op == DRAW_MIXTURE:
        draw_mixture(m, sources, instruction[3] - 2, out)
    elif op == DRAW and m.chosen != NULL:
        draw_chosen(out, count, m.chosen, m.keys[detail], whole_number(m, sources[0]))
    elif op == DRAW:
        draw_uniforms(out, count, m.first, m.keys[detail], whole_number(m, sources[0]))
    elif op == DRAW_LATIN:
        draw_latin(out, count, m.first, m.keys[detail], whole_number(m, sources[0]),
                   whole_number(m, sources[1]))
    elif op == DRAW_KEYED:
        draw_keyed(out, count, number_at(operand(m, sources[0]), 0), whole_number(m, sources[1]))
    elif op == DRAW_SOBOL:
        table = table_at(m, sources[1])
        draw_sobol(out, count, m.first, table + whole_number(m, sources[0]) * (SOBOL_BITS + 1))


cdef inline int64_t whole_number(const Machine* m, int register) noexcept nogil:
    return <int64_t>number_at(operand(m, register), 0)


cdef void fill(const Machine* m, vd* out, const double* wanted) noexcept nogil:
    # Lanes that nobody wants repeat a real value, which keeps them off the slow paths.
    cdef double* values = <double*>out
    cdef Py_ssize_t i
    memcpy(values + m.low, wanted, (m.high - m.low) * sizeof(double))
    for i in range(m.low):
        values[i] = wanted[0]
    for i in range(m.high, m.count * LANES):
        values[i] = wanted[0]


cdef void call_python(Machine* m, const int32_t* instruction, vd* out) noexcept nogil:
    if not m.interrupted:
        with gil:
            try:
                values = (<object>m.call)(instruction[1], python_arguments(m, instruction), m.high - m.low)
                fill(m, out, <const double*>data_of(values, cnp.NPY_DOUBLE))
            except BaseException as error:  # Ctrl-C too: the caller raises it once the run has stopped
                m.interrupted = True
                (<object>m.call).error = error


cdef list python_arguments(const Machine* m, const int32_t* instruction):
    cdef cnp.npy_intp size = m.high - m.low
    cdef Operand source
    arguments = []
    for k in range(instruction[3]):
        source = operand(m, instruction[HEADER + k])
        if source.spread:
            view = cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_DOUBLE, <double*>source.values + m.low)
            arguments.append(view.copy())
        else:
            arguments.append(number_at(source, 0))
    return arguments
