# The instruction set, and the loop of each instruction whose value depends only on its operands.

cpdef enum Op:
    # Values from outside the registers: see machine.pxi.
    INPUT
    CALL
    DRAW
    DRAW_RANGE
    PART
    DRAW_LATIN
    DRAW_SOBOL
    DRAW_KEYED
    DRAW_MIXTURE
    PIECEWISE
    TRANSPORT
    # Pure functions. Each lower-cased name is the operation's name in relcore/_program/operations.py.
    ADD
    SUBTRACT
    MULTIPLY
    DIVIDE
    MULTIPLY_ADD
    NEGATIVE
    ABSOLUTE
    COPYSIGN
    MINIMUM
    MAXIMUM
    LESS
    LESS_EQUAL
    EQUAL
    NOT_EQUAL
    WHERE
    PERIOD
    SQRT
    EXP
    EXPM1
    LOG
    LOG1P
    POWER
    ARCSIN
    ARCCOS
    ERF
    ERFC
    NDTR
    LOG_NDTR
    ERFINV
    ERFCINV
    NDTRI
    NDTRI_INSIDE
    PSI_COLLAPSE
    PSI_EXPAND
    PIT_RESIDUAL_AREA
    SIN
    COS
    TAN
    ARCTAN
    ARCTAN2
    HYPOT
    SINH
    COSH
    TANH
    FLOOR
    CEIL
    RINT
    # Rare in hot loops, so left to the C library.
    ARCSINH
    ARCCOSH
    ARCTANH
    CBRT
    LOG2
    LOG10
    FMOD


cdef inline vd v_add(vd a, vd b) noexcept nogil:
    return a + b


cdef inline vd v_subtract(vd a, vd b) noexcept nogil:
    return a - b


cdef inline vd v_multiply(vd a, vd b) noexcept nogil:
    return a * b


cdef inline vd v_divide(vd a, vd b) noexcept nogil:
    return a / b


cdef inline vd v_multiply_add(vd a, vd b, vd c) noexcept nogil:
    return a * b + c  # rounded twice, as NumPy does


cdef inline vd v_negative(vd a) noexcept nogil:
    return -a


cdef inline vd v_root(vd a) noexcept nogil:
    return v_sqrt(a)


cdef inline vd v_minimum(vd a, vd b) noexcept nogil:
    return pick(unequal(a, a), a, smaller(a, b))


cdef inline vd v_maximum(vd a, vd b) noexcept nogil:
    return pick(unequal(a, a), a, larger(a, b))


cdef inline vd v_less(vd a, vd b) noexcept nogil:
    return pick(less(a, b), splat(1.0), splat(0.0))


cdef inline vd v_less_equal(vd a, vd b) noexcept nogil:
    return pick(less_equal(a, b), splat(1.0), splat(0.0))


cdef inline vd v_equal(vd a, vd b) noexcept nogil:
    return pick(equal(a, b), splat(1.0), splat(0.0))


cdef inline vd v_not_equal(vd a, vd b) noexcept nogil:
    return pick(unequal(a, b), splat(1.0), splat(0.0))


cdef inline vd v_where(vd condition, vd a, vd b) noexcept nogil:
    return pick(unequal(condition, splat(0.0)), a, b)


cdef double period_of(double t, double every) noexcept nogil:
    # k for an age in (k - 1, k]·every, forgiving rounding at the end. Age 0 belongs to the first period.
    return libm.fmax(1.0, libm.ceil(t / every - 1e-9))


cdef void map_scalar1(scalar_unary function, vd* out, Py_ssize_t count, Operand a) noexcept nogil:
    cdef Py_ssize_t i
    cdef vd same
    if not a.spread:
        same = splat(function(number_at(a, 0)))
        for i in range(count):
            out[i] = same
        return
    for i in range(count * LANES):
        (<double*>out)[i] = function(number_at(a, i))


cdef void map_scalar2(scalar_binary function, vd* out, Py_ssize_t count, Operand a, Operand b) noexcept nogil:
    cdef Py_ssize_t i
    cdef vd same
    if not (a.spread or b.spread):
        same = splat(function(number_at(a, 0), number_at(b, 0)))
        for i in range(count):
            out[i] = same
        return
    for i in range(count * LANES):
        (<double*>out)[i] = function(number_at(a, i), number_at(b, i))


cdef scalar_unary library_function(Op op) noexcept nogil:
    if op == ARCSINH:
        return libm.asinh
    elif op == ARCCOSH:
        return libm.acosh
    elif op == ARCTANH:
        return libm.atanh
    elif op == CBRT:
        return libm.cbrt
    elif op == LOG2:
        return libm.log2
    return libm.log10


cdef void apply(Op op, vd* out, Py_ssize_t count, Operand a, Operand b, Operand c, vd* spare) noexcept nogil:
    # `count` is even. `out` may be an operand; `spare` is room for `count` vectors.
    if op == ADD:
        quick2(v_add, out, count, a, b)
    elif op == SUBTRACT:
        quick2(v_subtract, out, count, a, b)
    elif op == MULTIPLY:
        quick2(v_multiply, out, count, a, b)
    elif op == DIVIDE:
        quick2(v_divide, out, count, a, b)
    elif op == MULTIPLY_ADD:
        quick3(v_multiply_add, out, count, a, b, c)
    elif op == NEGATIVE:
        quick1(v_negative, out, count, a)
    elif op == ABSOLUTE:
        quick1(v_abs, out, count, a)
    elif op == COPYSIGN:
        quick2(v_copysign, out, count, a, b)
    elif op == MINIMUM:
        quick2(v_minimum, out, count, a, b)
    elif op == MAXIMUM:
        quick2(v_maximum, out, count, a, b)
    elif op == LESS:
        quick2(v_less, out, count, a, b)
    elif op == LESS_EQUAL:
        quick2(v_less_equal, out, count, a, b)
    elif op == EQUAL:
        quick2(v_equal, out, count, a, b)
    elif op == NOT_EQUAL:
        quick2(v_not_equal, out, count, a, b)
    elif op == WHERE:
        quick3(v_where, out, count, a, b, c)
    elif op == PERIOD:
        map_scalar2(period_of, out, count, a, b)
    elif op == SQRT:
        quick1(v_root, out, count, a)
    elif op == EXP:
        guarded1(exp_is_usual, exp_usual, v_exp, out, count, a)
    elif op == EXPM1:
        map1(v_expm1, out, count, a)
    elif op == LOG:
        guarded1(is_ordinary, log_ordinary, v_log, out, count, a)
    elif op == LOG1P:
        map1(v_log1p, out, count, a)
    elif op == POWER:
        raise_to(out, count, a, b)
    elif op == ARCSIN:
        map1(v_asin, out, count, a)
    elif op == ARCCOS:
        map1(v_acos, out, count, a)
    elif op == ERF:
        map1(v_erf, out, count, a)
    elif op == ERFC:
        map1(v_erfc, out, count, a)
    elif op == NDTR:
        map1(v_ndtr, out, count, a)
    elif op == LOG_NDTR:
        map1(v_log_ndtr, out, count, a)
    elif op == ERFINV:
        invert(OF_ERF, out, count, a)
    elif op == ERFCINV:
        invert(OF_ERFC, out, count, a)
    elif op == NDTRI or op == NDTRI_INSIDE:
        invert(OF_NDTR, out, count, a)
    elif op == PSI_COLLAPSE:
        psi_collapse(out, count, a)
    elif op == PSI_EXPAND:
        psi_expand(out, count, a, b, c, spare)
    elif op == PIT_RESIDUAL_AREA:
        quick2(v_pit_residual_area, out, count, a, b)
    elif op == SIN:
        map1(v_sin, out, count, a)
    elif op == COS:
        map1(v_cos, out, count, a)
    elif op == TAN:
        map1(v_tan, out, count, a)
    elif op == ARCTAN:
        map1(v_arctan, out, count, a)
    elif op == ARCTAN2:
        map2(v_arctan2, out, count, a, b)
    elif op == HYPOT:
        map2(v_hypot, out, count, a, b)
    elif op == SINH:
        map1(v_sinh, out, count, a)
    elif op == COSH:
        map1(v_cosh, out, count, a)
    elif op == TANH:
        map1(v_tanh, out, count, a)
    elif op == FLOOR:
        map1(v_floor, out, count, a)
    elif op == CEIL:
        map1(v_ceil, out, count, a)
    elif op == RINT:
        map1(v_rint, out, count, a)
    elif op == FMOD:
        map_scalar2(libm.fmod, out, count, a, b)
    else:
        map_scalar1(library_function(op), out, count, a)
