/* OpenMP's library on one thread, for sources that include it whether or not OpenMP is on. */
#ifndef AVFMON_OMP_H
#define AVFMON_OMP_H
#include <sys/time.h>

typedef int omp_lock_t;

static __inline__ int omp_get_thread_num(void) { return 0; }
static __inline__ int omp_get_num_threads(void) { return 1; }
static __inline__ int omp_get_max_threads(void) { return 1; }
static __inline__ int omp_get_thread_limit(void) { return 1; }
static __inline__ int omp_get_num_procs(void) { return 1; }
static __inline__ int omp_in_parallel(void) { return 0; }
static __inline__ int omp_get_dynamic(void) { return 0; }
static __inline__ int omp_get_nested(void) { return 0; }
static __inline__ void omp_set_num_threads(int threads) { (void)threads; }
static __inline__ void omp_set_dynamic(int is_on) { (void)is_on; }
static __inline__ void omp_set_nested(int is_on) { (void)is_on; }

static __inline__ void omp_init_lock(omp_lock_t *lock) { *lock = 0; }
static __inline__ void omp_destroy_lock(omp_lock_t *lock) { (void)lock; }
static __inline__ void omp_set_lock(omp_lock_t *lock) { *lock = 1; }
static __inline__ void omp_unset_lock(omp_lock_t *lock) { *lock = 0; }
static __inline__ int omp_test_lock(omp_lock_t *lock) { return *lock ? 0 : (*lock = 1); }

static __inline__ double omp_get_wtick(void) { return 1e-6; }
static __inline__ double omp_get_wtime(void) {
    struct timeval now;
    gettimeofday(&now, 0);
    return now.tv_sec + 1e-6 * now.tv_usec;
}
#endif
