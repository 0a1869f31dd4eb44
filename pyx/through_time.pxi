# The ways through time: what is done with one block of samples, once its age-free values are known.

cpdef enum Mode:
    VALUES  # write every output at every age
    CLOSED_FORM  # output 0 is the age at failure
    BISECTION  # output 0 is a margin that crosses zero once at most
    STEPPING  # output 0 is a margin; if the run is screened, output 1 is its lower bound
    # Output 0 is 0 or more: add it up over the samples, and its square, at each age. Any output 1 is added
    # up after the last age, for the survivors.
    SUMS

cdef enum:
    SUM_GROUP = 128  # SUMS rounds its sums within groups of this many samples
    FAULT = -1

ctypedef struct Task:
    Mode mode
    const double* ages
    Py_ssize_t age_count
    double per_year  # ages in a year where they are evenly spaced, else 0
    const int32_t* outputs
    Py_ssize_t output_count
    bint weighted  # the last output weighs the sample
    double most_suspects  # the share of a block up to which screening pays; 0 for no screening
    int64_t start, stop
    double* values  # VALUES: by output, age and sample. Else, if not NULL, each sample's first failed age.
    Py_ssize_t row_size

ctypedef struct Tally:
    int64_t* counts  # first failures at each age, then the survivors
    int64_t* sums  # for each of those, the exact sums of weight and squared weight
    int64_t faults, first_fault


cdef inline vd* spare_register(const Machine* m, int k) noexcept nogil:
    return m.spare + k * m.stride


cdef void write_values(Machine* m, const Task* task) noexcept nogil:
    cdef Py_ssize_t age, k, i
    cdef Operand output
    cdef double* row
    for age in range(task.age_count):
        set_number(m, -1, task.ages[age])
        run_stage(m, EACH_AGE)
        for k in range(task.output_count):
            output = operand(m, task.outputs[k])
            row = task.values + (k * task.age_count + age) * task.row_size + (m.first - task.start)
            for i in range(m.low, m.high):
                row[i] = number_at(output, i)


# The next three give each sample the index of its first failed age: age_count for none, FAULT for NaN.

cdef void bin_failure_times(Machine* m, const Task* task, int32_t* failed_at) noexcept nogil:
    cdef Operand times = operand(m, task.outputs[0])
    cdef const double* ages = task.ages
    cdef Py_ssize_t i, size = task.age_count
    cdef vd* guesses = spare_register(m, 2)
    cdef vd place, nearest
    cdef int32_t unsettled = 0
    cdef double t, first_age = ages[0], per_year = task.per_year
    for i in range(m.count):
        # On an even grid, arithmetic settles all but NaN and the ages within rounding of a grid point.
        place = clamp((at(times, i) - first_age) * per_year + 0.5, 0.0, size)
        nearest = (place + ROUNDER) - ROUNDER
        guesses[i] = pick(less(v_abs(place - nearest), splat(0.499)), nearest, splat(-1.0))
    for i in range(m.count * LANES):
        failed_at[i] = <int32_t>(<double*>guesses)[i]
        unsettled |= failed_at[i]
    if unsettled < 0:
        for i in range(m.low, m.high):
            if failed_at[i] < 0:
                t = number_at(times, i)
                failed_at[i] = <int32_t>count_below(ages, size, t, False) if t == t else FAULT


cdef void run_last_age(Machine* m, const Task* task) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m.count):
        address(m, 0)[i] = splat(task.ages[task.age_count - 1])
    run_stage(m, EACH_AGE)


cdef void bisect_ages(Machine* m, const Task* task, int32_t* failed_at) noexcept nogil:
    cdef Operand margin = operand(m, task.outputs[0])
    cdef vd* ages = address(m, 0)
    cdef vd* low = spare_register(m, 2)  # the ages known to be safe
    cdef vd* verdict = spare_register(m, 3)  # the margin at the last age, or NaN
    cdef Py_ssize_t i, half, size = task.age_count
    cdef bint all_safe = True
    cdef vd g
    cdef double last
    run_last_age(m, task)
    for i in range(m.count):
        verdict[i] = at(margin, i)
        low[i] = splat(0.0)
        all_safe &= all_lanes(less(splat(0.0), verdict[i]))
    while size > 1 and not all_safe:
        half = size // 2
        for i in range(m.count * LANES):
            (<double*>ages)[i] = task.ages[<Py_ssize_t>(<double*>low)[i] + half - 1]
        run_stage(m, EACH_AGE)
        for i in range(m.count):
            g = at(margin, i)
            low[i] = low[i] + pick(less(splat(0.0), g), splat(half), splat(0.0))
            # A sample that is safe at the end is settled, as it would be in a block of safe ones.
            verdict[i] = pick(unequal(g, g) & less_equal(verdict[i], splat(0.0)), g, verdict[i])
        size -= half
    for i in range(m.low, m.high):
        last = (<double*>verdict)[i]
        failed_at[i] = <int32_t>(task.age_count if last > 0 else (<double*>low)[i] if last <= 0 else FAULT)


cdef void step_through_ages(Machine* m, const Task* task, int32_t* failed_at) noexcept nogil:
    cdef Operand margin = operand(m, task.outputs[0])
    cdef vd* found = spare_register(m, 2)
    cdef vd never = splat(task.age_count)
    cdef vd g
    cdef mask alive, survivors
    cdef Py_ssize_t age, i
    for i in range(m.count):
        found[i] = never
    for age in range(task.age_count):
        set_number(m, -1, task.ages[age])
        run_stage(m, EACH_AGE)
        survivors = less(never, never)
        for i in range(m.count):
            g = at(margin, i)
            alive = equal(found[i], never)
            survivors = survivors | alive
            if not all_lanes(less(splat(0.0), g)):
                g = pick(less(splat(0.0), g), never, pick(equal(g, g), splat(age), splat(FAULT)))
                found[i] = pick(alive, g, found[i])
        if m.interrupted or not any_lane(survivors):
            break
    for i in range(m.low, m.high):
        failed_at[i] = <int32_t>(<double*>found)[i]


cdef inline void note_fault(Tally* tally, int64_t sample) noexcept nogil:
    if tally.faults == 0 or sample < tally.first_fault:
        tally.first_fault = sample
    tally.faults += 1


cdef inline bint is_weight(double weight) noexcept nogil:
    return 0 <= weight < 1e150  # its square must be finite


cdef void count_failures(Machine* m, const Task* task, Tally* tally, const int32_t* failed_at) noexcept nogil:
    cdef Operand weights = operand(m, task.outputs[task.output_count - 1])
    cdef int64_t* counts = tally.counts
    cdef Py_ssize_t i
    cdef int32_t signs = 0
    cdef double weight
    for i in range(m.low, m.high):
        signs |= failed_at[i]
    if signs >= 0:  # no faults, so the loop needs no branch
        for i in range(m.low, m.high):
            counts[failed_at[i]] += 1
    else:
        for i in range(m.low, m.high):
            if failed_at[i] == FAULT:
                note_fault(tally, sample_at(m, i))
            else:
                counts[failed_at[i]] += 1
    if task.weighted:
        for i in range(m.low, m.high):
            weight = number_at(weights, i)
            if failed_at[i] == FAULT:
                continue
            if is_weight(weight):
                add_exactly(tally.sums + 2 * failed_at[i] * LIMBS, weight)
                add_exactly(tally.sums + (2 * failed_at[i] + 1) * LIMBS, weight * weight)
            else:
                note_fault(tally, m.first + i)
    if task.values != NULL:
        for i in range(m.low, m.high):
            task.values[sample_at(m, i) - task.start] = failed_at[i]


cdef void add_up_ages(Machine* m, const Task* task, Tally* tally) noexcept nogil:
    cdef Operand output = operand(m, task.outputs[0])
    cdef vd* shares = spare_register(m, 1)
    cdef vd* largest = spare_register(m, 2)  # or NaN, once a share is NaN or negative
    cdef Py_ssize_t age, i
    for i in range(m.count):
        largest[i] = splat(0.0)
    for age in range(task.age_count + task.output_count - 1):
        if age < task.age_count:
            set_number(m, -1, task.ages[age])
            run_stage(m, EACH_AGE)
        else:
            output = operand(m, task.outputs[1])
        if m.interrupted:
            return
        for i in range(m.count):
            shares[i] = v_abs(at(output, i))
            largest[i] = pick(equal(shares[i], at(output, i)), v_maximum(largest[i], shares[i]), splat(NAN))
        add_shares(m, <const double*>shares, tally.sums + 2 * age * LIMBS)
    for i in range(m.low, m.high):
        if not is_weight((<double*>largest)[i]):
            note_fault(tally, m.first + i)
    tally.counts[task.age_count] += m.high - m.low


cdef void add_shares(const Machine* m, const double* shares, int64_t* sums) noexcept nogil:
    cdef Py_ssize_t start = m.low, stop, i
    cdef double total, squares
    while start < m.high:
        stop = min(m.high, (start // SUM_GROUP + 1) * SUM_GROUP)
        total = squares = 0
        for i in range(start, stop):
            total += shares[i]
            squares += shares[i] * shares[i]
        add_exactly(sums, total)
        add_exactly(sums + LIMBS, squares)
        start = stop


cdef void go_through_time(Machine* m, const Task* task, Tally* tally) noexcept nogil:
    cdef int32_t* failed_at = <int32_t*>spare_register(m, 1)
    if task.mode == VALUES:
        write_values(m, task)
    elif task.mode == SUMS:
        add_up_ages(m, task, tally)
    else:
        if task.mode == CLOSED_FORM:
            bin_failure_times(m, task, failed_at)
        elif task.mode == BISECTION:
            bisect_ages(m, task, failed_at)
        else:
            step_through_ages(m, task, failed_at)
        count_failures(m, task, tally, failed_at)
