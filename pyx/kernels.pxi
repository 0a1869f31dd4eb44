# All the kernels, in the order in which they build on each other. setup.py compiles this once for each
# instruction set.

cimport numpy as cnp

cnp.import_array()
cnp.import_ufunc()

include "simd.pxi"
include "loops.pxi"
include "lookup.pxi"
include "coefficients.pxi"
include "elementary.pxi"
include "trigonometric.pxi"
include "error_functions.pxi"
include "mejlbro.pxi"
include "pit.pxi"
include "random.pxi"
include "piecewise.pxi"
include "operations.pxi"
include "machine.pxi"
include "transport.pxi"
include "mixtures.pxi"
include "exact_sums.pxi"
include "through_time.pxi"
include "screening.pxi"
include "threads.pxi"
include "engine.pxi"
include "decks.pxi"
include "rows.pxi"
include "crossings.pxi"
include "lines.pxi"
include "descents.pxi"
include "chains.pxi"
include "matern.pxi"
include "ufuncs.pxi"
