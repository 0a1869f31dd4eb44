# Matérn correlations between points and a surrogate's runs. Both come as rows, scaled by the lengths.

cdef inline vd decayed(vd x) noexcept nogil:
    # The cut keeps later products clear of the slow subnormal numbers.
    return exp_usual(larger(splat(-300.0), -x))


cdef void correlations(vd* near, vd* decays, Py_ssize_t count, double smoothness) noexcept nogil:
    # In place of the distances, or of their squares if it is infinitely smooth.
    # Short loops let the processor overlap their turns.
    cdef Py_ssize_t i
    cdef vd first = splat(1.0 if smoothness > 1 else 0.0), second = splat(1.0 / 3 if smoothness > 2 else 0.0)
    if smoothness > 2.5:
        for i in range(count):
            near[i] = near[i] * 0.5
        quick1(decayed, near, count, Operand(near, -1))
        return
    quick1(decayed, decays, count, Operand(near, -1))
    for i in range(count):
        near[i] = decays[i] * fused(fused(near[i], second, first), near[i], splat(1.0))


cdef void distances(vd* out, const vd* block, const double* run, Py_ssize_t d, Py_ssize_t count,
                    bint squared) noexcept nogil:
    cdef vd[4] total
    cdef vd centre, apart
    cdef Py_ssize_t i, j, k
    for i in range(0, count, 4):
        for k in range(4):
            total[k] = splat(0.0)
        for j in range(d):
            centre = splat(run[j])
            for k in range(4):
                apart = block[j * count + i + k] - centre
                total[k] = fused(apart, apart, total[k])
        for k in range(4):
            out[i + k] = total[k] if squared else v_sqrt(total[k])


def matern(points, runs, double smoothness, weights, cnp.ndarray out):
    """Fill `out` with the correlations, by run and point. With `weights`, it gets each point's weighted sum.

    The smoothness is 0.5, 1.5, 2.5 or infinite. A point with a NaN gets any number.
    """
    cdef list kept = []
    cdef const double* given = <const double*>readable(points, cnp.NPY_DOUBLE, kept)
    cdef const double* known = <const double*>readable(runs, cnp.NPY_DOUBLE, kept)
    cdef const double* factors = <const double*>readable(weights, cnp.NPY_DOUBLE, kept)
    cdef double* filled = <double*>data_of(out, cnp.NPY_DOUBLE)
    cdef Py_ssize_t size = len(points), d = points.shape[1], made = len(runs)
    cdef Py_ssize_t count = LEAST_BLOCK // LANES, first = 0, taken, i, j, k
    cdef cnp.npy_intp room = (d + 3) * LEAST_BLOCK * sizeof(double) + CACHE_LINE
    cdef cnp.ndarray memory = cnp.PyArray_ZEROS(1, &room, cnp.NPY_UINT8, 0)
    cdef vd* block = <vd*>round_up(<Py_ssize_t>cnp.PyArray_DATA(memory), CACHE_LINE)
    cdef vd* near = block + d * count
    cdef vd* sums = near + count
    with nogil:
        while first < size:
            taken = min(<Py_ssize_t>LEAST_BLOCK, size - first)
            for i in range(taken):
                for j in range(d):
                    (<double*>block)[j * LEAST_BLOCK + i] = given[(first + i) * d + j]
            for i in range(count):
                sums[i] = splat(0.0)
            for k in range(made):
                distances(near, block, known + k * d, d, count, smoothness > 2.5)
                correlations(near, sums + count, count, smoothness)
                if factors == NULL:
                    memcpy(filled + k * size + first, near, taken * sizeof(double))
                    continue
                for i in range(count):
                    sums[i] = fused(splat(factors[k]), near[i], sums[i])
            if factors != NULL:
                memcpy(filled + first, sums, taken * sizeof(double))
            first += LEAST_BLOCK
