# Markov chains that stay where the margin is below a limit, by conditional sampling (Papaioannou et al.
# 2015). relcore/methods/_search/walks.py is the one caller. No chain depends on another.
#
# The program's inputs are the standard normals and then the age. Its outputs are the margin and the
# findings' log-likelihood. The chains' density is that after the findings, to the power 1 / scale².

cdef enum:  # what follows the coordinates in a chain's state
    CHAIN_MARGIN
    CHAIN_LIKELIHOOD  # its logarithm
    CHAIN_MISFIT  # the log of the variables' own density over the standard normal of the coordinates
    CHAIN_EXTRAS

ctypedef struct Chains:
    Team team
    const int32_t* registers  # of the program's outputs
    const double* frame  # NULL, or the origin and then the axes of the coordinates
    const double* ages  # this and the following end in the chains
    const double* limits
    const double* strides  # by coordinate: a step's share of fresh noise, from 0 to 1
    const double* noise  # by step: a standard normal for each coordinate, and the logarithm of a uniform
    double* states  # the start, and then the state after each step
    Py_ssize_t size, dimension, steps, block
    double scale, power  # of the likelihood


cdef void score_states(Machine* m, const Chains* task, double* state, const double* ages,
                       Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t d = task.dimension, n = task.size, i, j, k
    cdef double* misfit = state + (d + <int>CHAIN_MISFIT) * n
    cdef double* u
    cdef double factor
    cdef Operand output
    memset(misfit, 0, size * sizeof(double))
    for j in range(d):
        u = <double*>m.inputs + j * m.input_size
        if task.frame == NULL:
            memcpy(u, state + j * n, size * sizeof(double))
            continue
        for i in range(size):
            u[i] = task.frame[j]
        for k in range(d):
            factor = task.frame[(1 + k) * d + j]
            for i in range(size if factor else 0):
                u[i] += factor * state[k * n + i]
        for i in range(size):
            misfit[i] += 0.5 * (state[j * n + i] * state[j * n + i] - u[i] * u[i])
    memcpy(<double*>m.inputs + d * m.input_size, ages, size * sizeof(double))
    set_lanes(m, 0, size)
    run_stage(m, EACH_BLOCK)
    for k in range(2):
        output = operand(m, task.registers[k])
        for i in range(size):
            state[(d + k) * n + i] = number_at(output, i)


cdef void run_chains(void* context, Py_ssize_t thread, int64_t part) noexcept nogil:
    cdef const Chains* task = <const Chains*>context
    cdef RowWorker* worker = worker_of(task.team, thread)
    cdef Py_ssize_t d = task.dimension, n = task.size, first = part * task.block, step, i, j
    cdef Py_ssize_t size = min(task.block, n - first), rows = d + <int>CHAIN_EXTRAS
    cdef double* old = task.states + first
    cdef double* new
    cdef const double* noise
    cdef double stride, gain, g
    turn_to_row(worker, 0)
    score_states(&worker.machine, task, old, task.ages + first, size)
    for step in range(task.steps):
        new, noise = old + rows * n, task.noise + step * (d + 1) * n + first
        for j in range(d):
            for i in range(size):
                stride = task.strides[j * n + first + i]
                new[j * n + i] = (libm.sqrt(1 - stride * stride) * old[j * n + i]
                                  + task.scale * stride * noise[j * n + i])
        score_states(&worker.machine, task, new, task.ages + first, size)
        for i in range(size):
            j = (d + <int>CHAIN_LIKELIHOOD) * n + i
            gain = task.power * (new[j] - old[j]) + new[j + n] - old[j + n]
            g = new[(d + <int>CHAIN_MARGIN) * n + i]
            if not (g < task.limits[first + i] and noise[d * n + i] * task.scale * task.scale < gain):
                for j in range(rows):
                    new[j * n + i] = old[j * n + i]
        old = new


def walk_chains(program, numbers, tables, call, int threads, frame, double scale, double power, ages, limits,
                strides, noise, cnp.ndarray states):
    """Fill `states` from its first coordinates, as the struct Chains lays it out. True if a solver failed."""
    cdef Chains task
    task.steps, task.dimension, task.size = len(noise), len(strides), len(ages)
    task.block, task.scale, task.power = program.block, scale, power
    cdef Py_ssize_t inputs = task.dimension + 1, tasks = (task.size + task.block - 1) // task.block
    cdef RowWorkers workers = RowWorkers(program, numbers, tables, call, threads, tasks, inputs,
                                         inputs * task.block)
    task.team = workers.team
    task.registers = <const int32_t*>readable(program.outputs, cnp.NPY_INT32, workers.kept)
    task.frame = <const double*>readable(frame, cnp.NPY_DOUBLE, workers.kept)
    task.ages = <const double*>readable(ages, cnp.NPY_DOUBLE, workers.kept)
    task.limits = <const double*>readable(limits, cnp.NPY_DOUBLE, workers.kept)
    task.strides = <const double*>readable(strides, cnp.NPY_DOUBLE, workers.kept)
    task.noise = <const double*>readable(noise, cnp.NPY_DOUBLE, workers.kept)
    task.states = <double*>data_of(states, cnp.NPY_DOUBLE)
    with nogil:
        share_out(run_chains, &task, tasks, task.team.threads)
    return workers.finished()
