# Line sampling: each line's probability of failure, for each row and age. See relcore/methods/_lines/.

cdef enum:  # what is kept of each line
    ROOT
    SHIFT  # its root less β, at the age before
    RUN_RATIO  # its RUN over the design point's
    WHOLE  # the whole number in a scanned line's probability, kept apart to save the tails' digits
    TAILS
    SCANNED  # g at the last point of its scan
    HAS_CROSSED  # 1 if that point lay just past a crossing
    SCAN_MARGIN
    SCAN_OFFSET
    KEPT_OF_A_LINE

ctypedef struct Lines:
    Team team
    const double* ages
    const int64_t* at  # the ages to work out, as indices
    const double* designs  # by row and age worked out: β, RUN and the direction
    const int64_t* order  # by row, the variables in the order of `offsets`; NULL if those are whole points
    const double* offsets  # by coordinate and line, across the direction
    const double* weights
    Py_ssize_t at_count, dimension, size, block, blocks, row_offsets
    double tolerance, spacing  # of a scan, or 0 where each line is taken to cross once
    bint steps  # through all the earlier ages
    double* scores  # by row, age and line
    # By row, age and block, two weighted probabilities: of NaN, which counts as failure; and of stretches
    # that only one point of a scan fell in, so that others like them were missed.
    double* doubtful

ctypedef struct Bundle:  # one block of lines at one age
    double* kept[<int>KEPT_OF_A_LINE]
    const double* weights
    double* doubtful
    double beta, run


cdef void place_lines(Crossings* c, const Lines* task, Py_ssize_t row, Py_ssize_t first,
                      Py_ssize_t size) noexcept nogil:
    # A reflection (Householder) takes the first axis to the direction, and the others across it.
    cdef const int64_t* order = NULL
    cdef const double* offsets = task.offsets + row * task.row_offsets + first
    cdef const double* last = task.designs + ((row + 1) * task.at_count - 1) * (c.dimension + 2) + 2
    cdef double* products = c.along
    cdef double* base
    cdef double part, sign = 0, scale = 1
    cdef Py_ssize_t i, j, variable
    if task.order != NULL:
        order = task.order + row * c.dimension
        sign = libm.copysign(1.0, last[order[0]])  # the same at all ages, so that the lines turn smoothly
        sign = sign if sign * c.direction[order[0]] > -0.9 else -sign
        scale = 1 / (1 + sign * c.direction[order[0]])
    memset(products, 0, size * sizeof(double))
    for j in range(order != NULL, c.dimension):
        part = scale * c.direction[j if order == NULL else order[j]]
        for i in range(size):
            products[i] += part * offsets[j * task.size + i]
    for j in range(c.dimension):
        variable = j if order == NULL else order[j]
        base, part = c.bases + variable * c.block, c.direction[variable] + (sign if j == 0 else 0)
        if j == 0 and order != NULL:
            for i in range(size):
                base[i] = -part * products[i]
        else:
            for i in range(size):
                base[i] = offsets[j * task.size + i] - part * products[i]


cdef inline double tail_beyond(double s) noexcept nogil:
    return 0.5 * libm.erfc(s * 0.7071067811865476)


cdef inline double density_at(double s) noexcept nogil:
    return 0.3989422804014327 * libm.exp(-s * s / 2)


cdef void keep_root(void* context, const Crossings* c, Py_ssize_t i) noexcept nogil:
    cdef Bundle* bundle = <Bundle*>context
    cdef Py_ssize_t line = <Py_ssize_t>c.kept[<int>LINE][i]
    cdef double root = c.kept[<int>TRIAL][i]
    bundle.kept[<int>ROOT][line] = root
    bundle.kept[<int>RUN_RATIO][line] = c.kept[<int>RUN][i]
    if c.kept[<int>UNDEFINED][i]:
        bundle.doubtful[0] += bundle.weights[line] * tail_beyond(root)


cdef void cross_once(Crossings* c, Bundle* bundle, Py_ssize_t size) noexcept nogil:
    # Each line starts from its root at the age before, moved as far as β has moved.
    cdef vd* root = <vd*>bundle.kept[<int>ROOT]
    cdef vd* shift = <vd*>bundle.kept[<int>SHIFT]
    cdef vd* ratio = <vd*>bundle.kept[<int>RUN_RATIO]
    cdef vd* tails = <vd*>bundle.kept[<int>TAILS]
    cdef Py_ssize_t i, count = round_up(size, LANES) // LANES
    for i in range(count):
        kept_of(c, TRIAL)[i] = clamp(shift[i] + bundle.beta, -c.reach, c.reach)
        kept_of(c, RUN)[i] = ratio[i] * bundle.run
        kept_of(c, SAFE)[i], kept_of(c, FAILED)[i] = splat(-INFINITY), splat(INFINITY)
        kept_of(c, UNDEFINED)[i], kept_of(c, SENSE)[i] = splat(0.0), splat(1.0)
    for i in range(size):
        c.kept[<int>LINE][i] = i
    settle_crossings(c, size, False, keep_root, bundle)
    for i in range(count):
        tails[i] = v_ndtr(-root[i])
        shift[i], ratio[i] = root[i] - bundle.beta, clamp(ratio[i] * (1 / bundle.run), 1e-3, 1e3)


cdef void add_crossing(void* context, const Crossings* c, Py_ssize_t i) noexcept nogil:
    cdef Bundle* bundle = <Bundle*>context
    cdef Py_ssize_t line = <Py_ssize_t>c.kept[<int>LINE][i]
    cdef double sense = c.kept[<int>SENSE][i], s = sense * c.kept[<int>TRIAL][i]
    bundle.kept[<int>WHOLE][line] += sense * (s < 0)
    bundle.kept[<int>TAILS][line] += (-sense if s < 0 else sense) * tail_beyond(libm.fabs(s))


cdef void queue_crossing(Crossings* c, Py_ssize_t i, Py_ssize_t line, double low, double at_low, double high,
                         double at_high) noexcept nogil:
    cdef double sense = 1 if at_low > 0 else -1
    if sense < 0:
        low, high, at_low, at_high = -high, -low, at_high, at_low
    cdef double run = (high - low) / (at_high - at_low), trial = low - at_low * run
    c.kept[<int>TRIAL][i] = trial if low < trial < high else (low + high) / 2
    c.kept[<int>SAFE][i], c.kept[<int>FAILED][i], c.kept[<int>RUN][i] = low, high, run
    c.kept[<int>EARLIER][i], c.kept[<int>EARLIER_MARGIN][i] = low, at_low
    c.kept[<int>UNDEFINED][i], c.kept[<int>SENSE][i], c.kept[<int>LINE][i] = 0, sense, line


cdef void scan(Crossings* c, Bundle* bundle, Py_ssize_t size, double spacing) noexcept nogil:
    # Every crossing that a grid along each line shows. The grids are staggered, and end past the reach.
    cdef double* earlier = bundle.kept[<int>SCANNED]
    cdef double* margins = bundle.kept[<int>SCAN_MARGIN]
    cdef double* offsets = bundle.kept[<int>SCAN_OFFSET]
    cdef Py_ssize_t i, k, queued = 0, points = <Py_ssize_t>(2 * c.reach / spacing) + 2
    cdef double* has_crossed = bundle.kept[<int>HAS_CROSSED]
    cdef double s
    for k in range(points):
        for i in range(size):
            c.along[i] = c.reach - (points - 2 - k + offsets[i]) * spacing
        margins_along(c, size, NULL)
        for i in range(size):
            margins[i] = c.margins[i]
            if margins[i] != margins[i]:
                bundle.doubtful[0] += bundle.weights[i] * spacing * density_at(c.along[i])
        for i in range(size):
            if k == 0:
                bundle.kept[<int>WHOLE][i], bundle.kept[<int>TAILS][i] = not margins[i] > 0, 0
            elif (margins[i] > 0) != (earlier[i] > 0):
                s = c.reach - (points - 2 - k + offsets[i]) * spacing
                bundle.doubtful[1] += has_crossed[i] * bundle.weights[i] * spacing * density_at(s - spacing)
                queue_crossing(c, queued, i, s - spacing, earlier[i], s, margins[i])
                queued += 1
                if queued == c.block:
                    settle_crossings(c, queued, True, add_crossing, bundle)
                    queued = 0
            has_crossed[i], earlier[i] = k > 0 and (margins[i] > 0) != (earlier[i] > 0), margins[i]
    settle_crossings(c, queued, True, add_crossing, bundle)
    for i in range(size):
        bundle.kept[<int>TAILS][i] += bundle.kept[<int>WHOLE][i]


cdef void score_lines(void* context, Py_ssize_t thread, int64_t number) noexcept nogil:
    cdef const Lines* task = <const Lines*>context
    cdef RowWorker* worker = worker_of(task.team, thread)
    cdef Py_ssize_t row = number // task.blocks, block = number % task.blocks, first = block * task.block
    cdef Py_ssize_t size = min(task.block, task.size - first), i, k, place
    cdef Crossings c
    cdef Bundle bundle
    c.worker, c.dimension, c.block, c.ages = worker, task.dimension, task.block, task.ages
    c.tolerance, c.bases = task.tolerance, worker.room + c.dimension * c.block
    c.along = c.bases + c.dimension * c.block
    c.margins, c.settled = c.along + c.block, c.along + 2 * c.block
    for k in range(<int>KEPT_OF_A_CROSSING):
        c.kept[k] = c.settled + (1 + k) * c.block
    for k in range(<int>KEPT_OF_A_LINE):
        bundle.kept[k] = c.settled + (1 + <int>KEPT_OF_A_CROSSING + k) * c.block
    for i in range(size):
        bundle.kept[<int>SHIFT][i], bundle.kept[<int>RUN_RATIO][i] = 0, 1
        if task.spacing:
            bundle.kept[<int>SCAN_OFFSET][i] = (first + i + 1) * 0.6180339887498949 % 1
    bundle.weights = task.weights + first
    turn_to_row(worker, row)
    for k in reversed(range(task.at_count)):
        place = row * task.at_count + k
        c.direction = task.designs + place * (c.dimension + 2) + 2
        bundle.beta, bundle.run = c.direction[-2], c.direction[-1]
        bundle.doubtful = task.doubtful + 2 * (place * task.blocks + block)
        c.age, c.reach = task.at[k], libm.sqrt(bundle.beta ** 2 + 40)
        c.first_age = 0 if task.steps else c.age
        place_lines(&c, task, row, first, size)
        if task.spacing:
            scan(&c, &bundle, size, task.spacing)
        else:
            cross_once(&c, &bundle, size)
        memcpy(task.scores + place * task.size + first, bundle.kept[<int>TAILS], size * sizeof(double))


def line_scores(program, numbers, tables, call, int threads, ages, at, designs, order, offsets, weights,
                double tolerance, double spacing, bint steps, cnp.ndarray scores, cnp.ndarray doubtful):
    """Fill `scores` and add to `doubtful`, which the struct Lines explains. True if a solver failed."""
    cdef Lines task
    task.at_count, task.size = cnp.PyArray_DIM(scores, 1), cnp.PyArray_DIM(scores, 2)
    task.dimension, task.block, task.blocks = designs.shape[2] - 2, program.block, doubtful.shape[2]
    task.row_offsets = task.dimension * task.size if offsets.ndim == 3 else 0
    task.tolerance, task.spacing, task.steps = tolerance, spacing, steps
    cdef Py_ssize_t tasks = cnp.PyArray_DIM(scores, 0) * task.blocks
    cdef Py_ssize_t room = 2 * task.dimension + 3 + <int>KEPT_OF_A_CROSSING + <int>KEPT_OF_A_LINE
    room *= task.block
    cdef RowWorkers workers = RowWorkers(program, numbers, tables, call, threads, tasks, task.dimension, room)
    task.team = workers.team
    task.ages = <const double*>readable(ages, cnp.NPY_DOUBLE, workers.kept)
    task.at = <const int64_t*>readable(at, cnp.NPY_INT64, workers.kept)
    task.designs = <const double*>readable(designs, cnp.NPY_DOUBLE, workers.kept)
    task.order = <const int64_t*>readable(order, cnp.NPY_INT64, workers.kept)
    task.offsets = <const double*>readable(offsets, cnp.NPY_DOUBLE, workers.kept)
    task.weights = <const double*>readable(weights, cnp.NPY_DOUBLE, workers.kept)
    task.scores = <double*>data_of(scores, cnp.NPY_DOUBLE)
    task.doubtful = <double*>data_of(doubtful, cnp.NPY_DOUBLE)
    with nogil:
        share_out(score_lines, &task, tasks, task.team.threads)
    return workers.finished()
