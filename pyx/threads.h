/* OpenMP, the process and the processor, where each exists. threads.pxi declares it. */

#ifdef _OPENMP
  #include <omp.h>
  #define RC_OPENMP _OPENMP
#else
  #define RC_OPENMP 0
  #define omp_get_max_threads() 1
  #define omp_get_num_procs() 1
#endif
#if RC_OPENMP >= 201107
  static inline long long rc_take(long long* next) {
    long long own;
    #pragma omp atomic capture
    own = (*next)++;
    return own;
  }
#else
  static long long rc_take(long long* next) {
    long long own;
    #ifdef _OPENMP
      #pragma omp critical(rc_take)
    #endif
    own = (*next)++;
    return own;
  }
#endif

/* Seconds on the wall, and of this thread's own work. Without such clocks, a team never seems slow. */
#include <time.h>
#if defined(CLOCK_MONOTONIC) && defined(CLOCK_THREAD_CPUTIME_ID)
  static double rc_seconds(int is_own) {
    struct timespec now;
    clock_gettime(is_own ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
  }
#else
  #define rc_seconds(is_own) 0.0
#endif

#if defined(_OPENMP) && defined(__ELF__) && !defined(__clang__) && __GNUC__ >= 9
  #include <dlfcn.h>
  /* Looked up when needed. Another package may have loaded an older libgomp, which lacks it, and even a weak
     reference would make its symbol version a condition for loading the kernels. */
  static void rc_end_idle_threads(void) {
    int (*pause)(omp_pause_resource_t);
    *(void**)&pause = dlsym(RTLD_DEFAULT, "omp_pause_resource_all");
    if (pause) pause(omp_pause_soft);
  }
#else
  #define rc_end_idle_threads() (void)0
#endif
#ifdef _WIN32
  #include <process.h>
  #define getpid _getpid
#else
  #include <unistd.h>
#endif
#if defined(__x86_64__) && defined(__GNUC__)
  #define RC_RUNS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
  #define RC_RUNS_AVX512 (RC_RUNS_AVX2 && __builtin_cpu_supports("avx512f") \
      && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
#else
  #define RC_RUNS_AVX2 0
  #define RC_RUNS_AVX512 0
#endif
