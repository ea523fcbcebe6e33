/* Writes out.bin. */
#include "suite.h"
#include <linux/futex.h>
#include <sched.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <sys/wait.h>

static void limits(void)
{
    struct rlimit limit;
    SHOW(getrlimit(RLIMIT_STACK, &limit) ?: limit.rlim_cur >= 1 << 20);
    SHOW(getrlimit(99, &limit));
    SHOW(setrlimit(RLIMIT_NOFILE, &(struct rlimit){9, 8}));
    int fd = open("out.bin", O_WRONLY | O_CREAT, 0666);
    SHOW(setrlimit(RLIMIT_NOFILE, &(struct rlimit){8, 8}) ?: sysconf(_SC_OPEN_MAX));
    SHOW(dup2(fd, 7));
    SHOW(dup2(fd, 8));
    SHOW(fcntl(fd, F_DUPFD, 7));
    signal(SIGXFSZ, SIG_IGN);
    SHOW(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, 4}));
    SHOW(write(fd, "abcdef", 6));
    SHOW(write(fd, "abcdef", 6));
}

void process(void)
{
    struct sysinfo machine;
    struct utsname names;
    cpu_set_t processors;
    char text[4096] = "";
    int word = 1;
    uid_t users[3];
    SHOW(sysinfo(&machine) ?: machine.totalram >= machine.freeram && machine.freeram > 0);
    SHOW(sysconf(_SC_PHYS_PAGES) == machine.totalram * machine.mem_unit / getpagesize());
    SHOW(uname(&names));
    TEXT(names.sysname), TEXT(names.machine);
    SHOW(sched_getaffinity(0, sizeof processors, &processors) ?: !!CPU_ISSET(sched_getcpu(), &processors));
    SHOW(sched_setaffinity(0, sizeof processors, &processors));
    SHOW(sysconf(_SC_NPROCESSORS_ONLN) >= CPU_COUNT(&processors));
    SHOW(sched_get_priority_max(SCHED_FIFO) + sched_yield());
    SHOW(getpid() == syscall(SYS_gettid) && getpid() != getppid() && getpgid(0) == getpgrp());
    SHOW(getresuid(users, users + 1, users + 2) ?: users[0] == getuid() && users[1] == geteuid());
    SHOW(getauxval(AT_UID) == getuid() && getauxval(AT_EGID) == getegid());
    SHOW(getauxval(AT_PAGESZ) + getauxval(AT_CLKTCK) + getauxval(AT_SECURE));
    SHOW(getauxval(AT_HWCAP) & 0x112D);
    SHOW(strstr((char *)getauxval(AT_EXECFN), "suite") != NULL);
    SHOW(readlink("/proc/self/exe", text, sizeof text - 1) > 0 && text[0] == '/');
    TEXT(strrchr(text, '/'));
    SHOW(read(open("/proc/self/exe", O_RDONLY), text, 4) + memcmp(text, "\177ELF", 4));
    SHOW(prctl(PR_SET_NAME, "a name that is too long") | prctl(PR_GET_NAME, text));
    TEXT(text);
    SHOW(getrandom(text, 100, 0));
    SHOW(umask(077) * 1000 + umask(022));
    SHOW(setpriority(PRIO_PROCESS, 0, 19) ?: getpriority(PRIO_PROCESS, 0));
    SHOW(wait(NULL));
    SHOW(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, NULL));
    SHOW(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 1, &(struct timespec){0, 1000}));
    SHOW(syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1));
    limits();
}
