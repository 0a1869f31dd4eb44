# Rough design points, by Rackwitz and Fiessler's (1978) steps on slopes that are taken over a wide span.
# relcore/methods/_search/surfaces.py is the one caller. No descent depends on another.

cdef enum:
    MOST_STEPS = 16
    UNDAMPED_STEPS = 6
    DESCENTS_A_TASK = 32

cdef enum:  # what follows the unit normal in a plane
    PLANE_BETA
    PLANE_RUN  # the distance along the normal for a unit change in g, below 0
    PLANE_IS_SETTLED
    PLANE_EXTRAS

cdef double FURTHEST = 12, LONGEST_MOVE = 2.5, SETTLED_MOVE = 0.08

ctypedef struct Descents:
    Team team
    const int32_t* registers  # of the program's outputs
    const double* frame  # NULL, or the origin and then the axes of the coordinates
    const double* ages  # this and the following are by row and descent
    const int64_t* surfaces  # the output to follow, or -1 for no descent
    const double* pins  # NULL, or a unit vector along which the point may not move, or zeros
    double* points
    double* planes
    Py_ssize_t size, dimension, tasks_a_row
    double half_width


cdef void place_stencil(Machine* m, const Descents* task, Py_ssize_t number, Py_ssize_t first,
                        Py_ssize_t count, Py_ssize_t lane) noexcept nogil:
    # Points `first` to `first + count` of the centre, then a step up each axis, then a step down each.
    cdef Py_ssize_t d = task.dimension, j, k, axis
    cdef const double* point = task.points + number * d
    cdef double* inputs = <double*>m.inputs + lane
    cdef double centre, step
    for j in range(d):
        centre = point[j] if task.frame == NULL else task.frame[j]
        for k in range(d if task.frame != NULL else 0):
            centre += task.frame[(1 + k) * d + j] * point[k]
        for k in range(count):
            inputs[j * m.input_size + k] = centre
    for k in range(count):
        inputs[d * m.input_size + k] = task.ages[number]
        if first + k == 0:
            continue
        axis, step = (first + k - 1) % d, task.half_width if first + k <= d else -task.half_width
        if task.frame == NULL:
            inputs[axis * m.input_size + k] += step
        for j in range(d if task.frame != NULL else 0):
            inputs[j * m.input_size + k] += step * task.frame[(1 + axis) * d + j]


cdef void stencil_margins(Machine* m, const Descents* task, const Py_ssize_t* numbers, Py_ssize_t count,
                          double* margins) noexcept nogil:
    # Stencils lie one after another in the blocks, and may straddle two.
    cdef Py_ssize_t width = 2 * task.dimension + 1, done = 0, size, lane, part, k
    cdef Operand output
    while done < count * width and not m.interrupted:
        size, lane = min(count * width - done, m.input_size), 0
        while lane < size:
            part = min(width - (done + lane) % width, size - lane)
            place_stencil(m, task, numbers[(done + lane) // width], (done + lane) % width, part, lane)
            lane += part
        set_lanes(m, 0, size)
        run_stage(m, EACH_BLOCK)
        lane = 0
        while lane < size:
            part = min(width - (done + lane) % width, size - lane)
            output = operand(m, task.registers[task.surfaces[numbers[(done + lane) // width]]])
            for k in range(lane, lane + part):
                margins[done + k] = number_at(output, k)
            lane += part
        done += size


cdef inline double dot_product(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(size):
        total += a[j] * b[j]
    return total


cdef void make_finite(double* g, Py_ssize_t size) noexcept nogil:
    # An infinite margin becomes twice the largest finite one, and NaN becomes the centre's.
    cdef double largest = 0
    cdef Py_ssize_t k
    for k in range(size):
        if libm.fabs(g[k]) < INFINITY:
            largest = max(largest, libm.fabs(g[k]))
    for k in range(size):
        if not libm.fabs(g[k]) < INFINITY:
            g[k] = libm.copysign(2 * largest, g[k]) if g[k] == g[k] else g[0]


cdef bint step_descent(const Descents* task, Py_ssize_t number, double* g, int step,
                       bint is_from_origin) noexcept nogil:
    # Whether it goes on. One that never settles keeps the nearest plane on its way.
    cdef Py_ssize_t d = task.dimension, j
    cdef double* point = task.points + number * d
    cdef double* plane = task.planes + number * (d + <int>PLANE_EXTRAS)
    cdef const double* pin = NULL if task.pins == NULL else task.pins + number * d
    cdef double* normal = g + 1
    cdef double* move = g + 1 + d
    cdef double held = 0, along, run, beta, length
    cdef bint is_pinned = pin != NULL and dot_product(pin, pin, d) > 0, is_settled
    make_finite(g, 2 * d + 1)
    for j in range(d):
        normal[j] = (g[1 + d + j] - g[1 + j]) / (2 * task.half_width)
    if is_pinned:
        held, along = dot_product(pin, point, d), dot_product(pin, normal, d)
        for j in range(d):
            normal[j] -= along * pin[j]
    run = 1 / libm.sqrt(dot_product(normal, normal, d))
    if not 0 < run < INFINITY:
        return False
    for j in range(d):
        normal[j] *= run
    beta = min(max(dot_product(normal, point, d) + g[0] * run, 0.0 if is_pinned else -FURTHEST), FURTHEST)
    for j in range(d):
        move[j] = beta * normal[j] - point[j] + (held * pin[j] if is_pinned else 0)
    length = libm.sqrt(dot_product(move, move, d))
    if not length < INFINITY:
        return False
    is_settled = length < (2.0 if libm.fabs(beta) == FURTHEST else SETTLED_MOVE)
    if is_settled or is_from_origin or beta < plane[d + <int>PLANE_BETA]:
        memcpy(plane, normal, d * sizeof(double))
        plane[d + <int>PLANE_BETA], plane[d + <int>PLANE_RUN] = beta, -run
        plane[d + <int>PLANE_IS_SETTLED] = is_settled
    along = min(1.0 if step < UNDAMPED_STEPS else 0.5, LONGEST_MOVE / length)
    for j in range(d):
        point[j] += along * move[j]
    return not is_settled


cdef void run_descents(void* context, Py_ssize_t thread, int64_t part) noexcept nogil:
    cdef const Descents* task = <const Descents*>context
    cdef RowWorker* worker = worker_of(task.team, thread)
    cdef Py_ssize_t d = task.dimension, row = part // task.tasks_a_row, count = 0, left, number, k
    cdef Py_ssize_t first = row * task.size + part % task.tasks_a_row * DESCENTS_A_TASK
    cdef Py_ssize_t[<int>DESCENTS_A_TASK] numbers
    cdef bint[<int>DESCENTS_A_TASK] is_from_origin
    cdef double* margins = worker.room + (d + 1) * worker.machine.input_size
    cdef double* plane
    cdef double distance
    cdef int step
    for number in range(first, min(first + DESCENTS_A_TASK, (row + 1) * task.size)):
        plane = task.planes + number * (d + <int>PLANE_EXTRAS)
        distance = libm.sqrt(dot_product(task.points + number * d, task.points + number * d, d))
        memset(plane, 0, (d + <int>PLANE_EXTRAS) * sizeof(double))
        # A failed point on flat ground is as near as anything that is known.
        plane[0], plane[d + <int>PLANE_BETA], plane[d + <int>PLANE_RUN] = 1, distance or FURTHEST, -1
        is_from_origin[number - first] = distance == 0
        if task.surfaces[number] >= 0:
            numbers[count] = number
            count += 1
    for step in range(MOST_STEPS):
        if count == 0 or worker.machine.interrupted:
            return
        turn_to_row(worker, row)
        stencil_margins(&worker.machine, task, numbers, count, margins)
        left = 0
        for k in range(count):
            number = numbers[k]
            if step_descent(task, number, margins + k * (2 * d + 1), step, is_from_origin[number - first]):
                numbers[left] = number
                left += 1
        count = left


def descend_by_row(program, numbers, tables, call, int threads, frame, double half_width, ages, surfaces,
                   pins, cnp.ndarray points, cnp.ndarray planes):
    """Move `points` and fill `planes`, as the struct Descents lays them out. True if a solver failed.

    The program's inputs are the coordinates and then the age.
    """
    cdef Descents task
    cdef Py_ssize_t rows
    rows, task.size, task.dimension = (<object>points).shape
    task.tasks_a_row, task.half_width = (task.size + DESCENTS_A_TASK - 1) // DESCENTS_A_TASK, half_width
    cdef Py_ssize_t inputs = task.dimension + 1, tasks = rows * task.tasks_a_row
    cdef Py_ssize_t room = inputs * program.block + DESCENTS_A_TASK * 2 * inputs
    cdef RowWorkers workers = RowWorkers(program, numbers, tables, call, threads, tasks, inputs, room)
    task.team = workers.team
    task.registers = <const int32_t*>readable(program.outputs, cnp.NPY_INT32, workers.kept)
    task.frame = <const double*>readable(frame, cnp.NPY_DOUBLE, workers.kept)
    task.ages = <const double*>readable(ages, cnp.NPY_DOUBLE, workers.kept)
    task.surfaces = <const int64_t*>readable(surfaces, cnp.NPY_INT64, workers.kept)
    task.pins = <const double*>readable(pins, cnp.NPY_DOUBLE, workers.kept)
    task.points = <double*>data_of(points, cnp.NPY_DOUBLE)
    task.planes = <double*>data_of(planes, cnp.NPY_DOUBLE)
    with nogil:
        share_out(run_descents, &task, tasks, task.team.threads)
    return workers.finished()
