/* Nothing here depends on how fast the machine is: timers repeat, and times have only lower bounds. */
#include "suite.h"
#include <poll.h>
#include <sys/times.h>

static int ends[2];
static volatile int strikes;

static long now(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static void strike(int signal) { strikes++; }
static void feed(int signal) { strikes += write(ends[1], "x", 1); }
static void every(long us) { setitimer(ITIMER_REAL, &(struct itimerval){{0, us}, {0, us}}, NULL); }

static void timers(void)
{
    struct timespec left;
    char byte;
    SHOW(alarm(1000));
    SHOW(alarm(0) > 900);
    SHOW(pipe(ends));
    catch(SIGALRM, strike, 0), every(5000);
    int results[] = {pause(), errno, nanosleep(&(struct timespec){1000, 0}, &left), errno,
                     read(ends[0], &byte, 1), errno};
    catch(SIGALRM, feed, SA_RESTART);
    int restarted = read(ends[0], &byte, 1);
    every(0);
    for (int i = 0; i < 6; i++)
        SHOW(results[i]);
    SHOW(restarted == 1 && strikes >= 4 && left.tv_sec > 900 && left.tv_sec <= 1000);

    timer_t timer;
    sigset_t set;
    siginfo_t info;
    struct itimerspec setting = {.it_value = {0, 2000000}};
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1, .sigev_value = {77}};
    sigemptyset(&set), sigaddset(&set, SIGUSR1), sigprocmask(SIG_BLOCK, &set, NULL);
    long start = now(CLOCK_MONOTONIC);
    SHOW(timer_create(CLOCK_MONOTONIC, &event, &timer) | timer_settime(timer, 0, &setting, NULL));
    SHOW(sigwaitinfo(&set, &info));
    SHOW(info.si_code == SI_TIMER && info.si_value.sival_int == 77 && now(CLOCK_MONOTONIC) - start >= 2000000);
    SHOW(timer_gettime(timer, &setting) ?: setting.it_value.tv_nsec);
    SHOW(timer_delete(timer));
}

void clocks(void)
{
    struct timespec first, second;
    struct timeval day;
    struct rusage usage;
    struct tms ticks;
    SHOW(clock_getres(CLOCK_MONOTONIC, &first) | clock_getres(CLOCK_MONOTONIC, &second));
    SHOW(first.tv_sec == 0 && first.tv_nsec == second.tv_nsec);
    SHOW(clock_gettime(99, &first));
    SHOW(nanosleep(&(struct timespec){0, 1000000000}, NULL));
    SHOW(time(NULL) > 1600000000);
    SHOW(localtime(&(time_t){1000000000})->tm_year);
    SHOW(gettimeofday(&day, NULL) ?: now(CLOCK_REALTIME) / 1000 >= day.tv_sec * 1000000 + day.tv_usec);

    long start = now(CLOCK_MONOTONIC), used = now(CLOCK_PROCESS_CPUTIME_ID), tick = times(&ticks);
    unsigned long timer[2];
    __asm__ volatile("rdtime %0" : "=r"(timer[0]));
    SHOW(usleep(50000));
    __asm__ volatile("rdtime %0" : "=r"(timer[1]));
    SHOW(now(CLOCK_MONOTONIC) - start >= 50000000 && times(&ticks) - tick >= 4 && timer[1] > timer[0]);
    SHOW(now(CLOCK_PROCESS_CPUTIME_ID) - used < now(CLOCK_MONOTONIC) - start - 40000000);
    start = now(CLOCK_REALTIME) + 3000000;
    first = (struct timespec){start / 1000000000, start % 1000000000};
    SHOW(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &first, NULL) ?: now(CLOCK_REALTIME) >= start);
    SHOW(poll(NULL, 0, 2) ?: now(CLOCK_REALTIME) >= start + 2000000);
    for (clock_t end = clock() + 100; clock() < end;)
        continue;
    SHOW(getrusage(RUSAGE_SELF, &usage) ?: usage.ru_utime.tv_usec + usage.ru_stime.tv_usec > 0);
    SHOW(usage.ru_maxrss > 0);
    timers();
}
