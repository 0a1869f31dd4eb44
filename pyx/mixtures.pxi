# A mixture of normal densities with any covariances. relcore/methods/_sampling/life_density.py lays it out.
#
# Its table has the count of components, and then for each: the sum of the shares up to its own; the log of
# its share over its sds; its mean; its axes, one after another; and the rows of the triangular map that
# makes it standard, each an offset and then a factor for each coordinate.

cdef enum:
    COMPONENT_HEADER = 2
    MOST_COORDINATES = 512


cdef inline const double* component_of(const double* table, Py_ssize_t d, Py_ssize_t k) noexcept nogil:
    return table + 1 + k * (COMPONENT_HEADER + d + d * d + d * (d + 1))


cdef void half_squares(vd* out, const vd* points, Py_ssize_t stride, Py_ssize_t d,
                       Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(count):
        out[i] = splat(0.0)
        for j in range(d):
            out[i] = fused(points[j * stride + i] * 0.5, points[j * stride + i], out[i])


cdef void component_ratios(vd* out, const double* component, const vd* points, const vd* squares,
                           Py_ssize_t stride, Py_ssize_t d, Py_ssize_t count) noexcept nogil:
    # Its part in the mixture's density over the standard normal's. It takes four vectors at a time.
    cdef const double* row
    cdef const vd* u
    cdef vd[4] y, total
    cdef vd factor
    cdef Py_ssize_t i, j, k, r
    for i in range(0, count, 4):
        for k in range(4):
            total[k] = squares[i + k] + component[1]
        for r in range(d):
            row = component + COMPONENT_HEADER + d + d * d + r * (d + 1)
            for k in range(4):
                y[k] = splat(row[0])
            for j in range(r + 1):
                factor, u = splat(row[1 + j]), points + j * stride + i
                for k in range(4):
                    y[k] = fused(factor, u[k], y[k])
            for k in range(4):
                total[k] = fused(y[k] * -0.5, y[k], total[k])
        for k in range(4):
            out[i + k] = v_exp(clamp(total[k], -700.0, 700.0))


cdef void draw_mixture(Machine* m, const int32_t* sources, Py_ssize_t d, vd* out) noexcept nogil:
    # The sources are the table, a uniform that picks the component, and a standard normal for each axis.
    # `out` gets a register for each coordinate, and one for the standard normal density over the mixture's.
    cdef const double* table = table_at(m, sources[0])
    cdef const double* component
    cdef const double* axis
    cdef double[<int>MOST_COORDINATES] point
    cdef vd* total = out + d * m.stride
    cdef vd* squares = m.spare
    cdef vd* ratios = m.spare + m.stride
    cdef Py_ssize_t components = <Py_ssize_t>table[0], i, j, k
    cdef double along
    for i in range(m.count * LANES):
        along, k = number_at(operand(m, sources[1]), i), 0
        while k < components - 1 and along >= component_of(table, d, k)[0]:
            k += 1
        component = component_of(table, d, k) + COMPONENT_HEADER
        memcpy(point, component, d * sizeof(double))
        for k in range(d):
            along, axis = number_at(operand(m, sources[2 + k]), i), component + (1 + k) * d
            for j in range(d):
                point[j] += along * axis[j]
        for j in range(d):
            (<double*>(out + j * m.stride))[i] = point[j]
    half_squares(squares, out, m.stride, d, m.count)
    for k in range(components):
        component_ratios(ratios, component_of(table, d, k), out, squares, m.stride, d, m.count)
        for i in range(m.count):
            total[i] = total[i] + ratios[i] if k else ratios[i]
    for i in range(m.count):
        total[i] = splat(1.0) / total[i]


def mixture_moments(table, points, weights, cnp.ndarray ratios, cnp.ndarray moments):
    """Fill `ratios` with the mixture's density over the standard normal's, at points that are rows.

    With `weights`, each point is shared among the components by their densities. `moments` gains, for each
    component, the weighted sum of v·vᵀ in its lower triangle, where v is 1 and then the point. Its first
    row ends in the sum of the squared weights.
    """
    cdef list kept = []
    cdef const double* layout = <const double*>readable(table, cnp.NPY_DOUBLE, kept)
    cdef const double* given = <const double*>readable(points, cnp.NPY_DOUBLE, kept)
    cdef const double* masses = <const double*>readable(weights, cnp.NPY_DOUBLE, kept)
    cdef double* totals = <double*>data_of(ratios, cnp.NPY_DOUBLE)
    cdef double* sums = <double*>data_of(moments, cnp.NPY_DOUBLE)
    cdef Py_ssize_t size = len(points), d = points.shape[1], components = <Py_ssize_t>layout[0]
    cdef Py_ssize_t count = LEAST_BLOCK // LANES, first = 0, i, j, k, r
    cdef cnp.npy_intp room = (d + 1 + components) * LEAST_BLOCK * sizeof(double) + CACHE_LINE
    cdef cnp.ndarray memory = cnp.PyArray_ZEROS(1, &room, cnp.NPY_UINT8, 0)
    cdef vd* block = <vd*>round_up(<Py_ssize_t>cnp.PyArray_DATA(memory), CACHE_LINE)
    cdef double* parts = <double*>(block + (d + 1) * count)
    cdef const double* point
    cdef double* own
    cdef double weight
    with nogil:
        while first < size:
            for i in range(min(<Py_ssize_t>LEAST_BLOCK, size - first)):
                for j in range(d):
                    (<double*>block)[j * LEAST_BLOCK + i] = given[(first + i) * d + j]
            half_squares(block + d * count, block, count, d, count)
            for k in range(components):
                component_ratios(<vd*>parts + k * count, component_of(layout, d, k), block, block + d * count,
                                 count, d, count)
            for i in range(min(<Py_ssize_t>LEAST_BLOCK, size - first)):
                totals[first + i], point = 0, given + (first + i) * d
                for k in range(components):
                    totals[first + i] += parts[k * LEAST_BLOCK + i]
                for k in range(components if masses != NULL else 0):
                    weight = parts[k * LEAST_BLOCK + i] / totals[first + i]
                    if weight < 0.01:  # it would add next to nothing
                        continue
                    weight, own = weight * masses[first + i], sums + k * (d + 1) * (d + 1)
                    own[0] += weight
                    own[d] += weight * weight
                    for r in range(d):
                        own[(r + 1) * (d + 1)] += weight * point[r]
                        for j in range(r + 1):
                            own[(r + 1) * (d + 1) + 1 + j] += weight * point[r] * point[j]
            first += LEAST_BLOCK
