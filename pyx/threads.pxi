# What the processor and OpenMP offer.

from cython.parallel cimport prange

cdef extern from "threads.h" nogil:
    const int RC_OPENMP
    const bint RC_RUNS_AVX2, RC_RUNS_AVX512
    int omp_get_max_threads()
    int omp_get_num_procs()
    void rc_end_idle_threads()
    int getpid()
    long long rc_take(long long* next)
    double rc_seconds(bint is_own)

cdef int thread_quota = 1
cdef int home_process = 0
cdef bint has_threaded = False
cdef double rest_until = 0  # on the wall clock: until then, a run that leaves it open takes one thread
cdef double REST_FOR_A_LOSS = 40, LONGEST_REST = 2


def configure_threads(int quota, int process):
    """Set the most threads to use unasked (0 for no limit), and the one process that may use any."""
    global thread_quota, home_process
    thread_quota, home_process = quota, process


cpdef int thread_count(int asked) noexcept nogil:
    """The threads that a run gets when it asks for so many, or for 0 to leave it open."""
    global has_threaded
    cdef int threads = asked if asked > 0 else omp_get_max_threads()
    # libgomp hangs in a child that was forked after a parallel region.
    if not RC_OPENMP or threads == 1 or getpid() != home_process:
        return 1
    if asked <= 0 and thread_quota:
        # The default is fixed as OpenMP loads, but the count of processors follows the affinity mask.
        threads = min(threads, thread_quota, omp_get_num_procs())
    has_threaded |= threads > 1
    return threads


cdef int team_size(int asked, int64_t tasks) noexcept nogil:
    if tasks < 2 or (asked <= 0 and rc_seconds(False) < rest_until):
        return 1
    return <int>min(<int64_t>thread_count(asked), tasks)


ctypedef void (*task_function)(void* context, Py_ssize_t thread, int64_t task) noexcept nogil


cdef double take_tasks(task_function work, void* context, Py_ssize_t thread, long long* next,
                       int64_t tasks) noexcept nogil:
    # The seconds that all the tasks would take this thread alone, as far as it can tell.
    cdef double began = rc_seconds(True)
    cdef int64_t task = rc_take(next), done = 0
    while task < tasks:
        work(context, thread, task)
        task, done = rc_take(next), done + 1
    return (rc_seconds(True) - began) * tasks / done if done else INFINITY


cdef void share_out(task_function work, void* context, int64_t tasks, int threads) noexcept nogil:
    # A team must wait for its last member. On a busy machine that one may get no core for milliseconds, while
    # the others spin. So a team that was slower than one thread rests, for long enough that its losses stay
    # a small share of the time. No result depends on the count of threads, and so none on these clocks.
    global rest_until
    cdef long long next = 0
    cdef double began, loss, alone = INFINITY
    cdef double* least = &alone
    cdef double own
    cdef int64_t task
    cdef int thread
    if threads == 1:
        for task in range(tasks):
            work(context, 0, task)
        return
    began = rc_seconds(False)
    for thread in prange(threads, num_threads=threads, schedule="static"):
        own = take_tasks(work, context, thread, &next, tasks)
        if own < least[0]:  # any thread's figure will do, so this race is harmless
            least[0] = own
    loss = rc_seconds(False) - began - alone
    if loss > 0:
        rest_until = began + alone + loss + min(REST_FOR_A_LOSS * loss, LONGEST_REST)


def prepare_for_fork():
    """End this thread's idle team, on which other users of the same libgomp would hang in the child."""
    if has_threaded and getpid() == home_process:
        rc_end_idle_threads()


def processor_supports():
    """The optional instruction sets that this processor runs."""
    return [name for name, runs in (("avx512", RC_RUNS_AVX512), ("avx2", RC_RUNS_AVX2)) if runs]


OPENMP = RC_OPENMP
