#include "suite.h"
#include <fenv.h>
#include <setjmp.h>
#include <ucontext.h>

static char order[32], alternate[1 << 16];
static volatile int count;
static sigjmp_buf way_out;

static int is_blocked(int signal)
{
    sigset_t mask;
    memset(&mask, 0xFF, sizeof mask);
    sigprocmask(SIG_BLOCK, NULL, &mask);
    return sigismember(&mask, signal);
}

static void set_blocked(int how, int signal)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, signal);
    sigprocmask(how, &set, NULL);
}

static void note(int signal) { order[count++] = signal == SIGUSR1 ? '1' : signal == SIGUSR2 ? '2' : 'r'; }
static void say_mask(int signal) { SHOW(is_blocked(signal)); }
static void nest(int signal) { raise(SIGUSR2), note(signal); }
static void jump(int signal) { siglongjmp(way_out, signal); }
static void change_rounding(int signal) { fesetround(FE_UPWARD); }

static void describe(int signal, siginfo_t *info, void *context)
{
    SHOW(info->si_signo == signal && info->si_pid == getpid() && info->si_uid == getuid());
    SHOW(info->si_code);
    if (info->si_code == SI_QUEUE)
        SHOW(info->si_value.sival_int);
    sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGTERM);
}

static void say_stack(int signal)
{
    stack_t stack;
    SHOW((unsigned long)((char *)&stack - alternate) < sizeof alternate);
    SHOW(sigaltstack(NULL, &stack) ?: stack.ss_flags);
}

static void handlers(void)
{
    struct sigaction old;
    SHOW(sigaction(SIGKILL, &(struct sigaction){.sa_handler = note}, NULL));
    SHOW(syscall(SYS_kill, getpid(), 65));
    SHOW(kill(getpid(), 0));
    SHOW(raise(SIGCHLD) | raise(SIGWINCH));
    SHOW(signal(SIGTERM, SIG_IGN) == SIG_DFL && raise(SIGTERM) == 0);
    catch(SIGUSR1, say_mask, 0), raise(SIGUSR1);
    catch(SIGUSR1, say_mask, SA_NODEFER | SA_RESETHAND), raise(SIGUSR1);
    SHOW(sigaction(SIGUSR1, NULL, &old) ?: old.sa_handler == SIG_DFL);
    catch(SIGUSR1, nest, 0), catch(SIGUSR2, note, 0), raise(SIGUSR1);
    TEXT(order);
    catch(SIGUSR1, (void (*)(int))(void *)describe, SA_SIGINFO);
    kill(getpid(), SIGUSR1), raise(SIGUSR1), sigqueue(getpid(), SIGUSR1, (union sigval){41});
    set_blocked(SIG_UNBLOCK, SIGTERM), kill(getpid(), SIGUSR1);
    SHOW(is_blocked(SIGTERM));
    catch(SIGUSR1, change_rounding, 0), raise(SIGUSR1);
    SHOW(fegetround() == FE_TONEAREST);
    catch(SIGABRT, jump, 0);
    if (!SHOW(sigsetjmp(way_out, 1) != 0))
        raise(SIGABRT);
    SHOW(is_blocked(SIGABRT));
}

static void masks(void)
{
    sigset_t set, none;
    siginfo_t info;
    sigemptyset(&none);
    SHOW(is_blocked(SIGINT));
    SHOW(sigprocmask(7, &none, NULL));
    catch(SIGUSR1, note, 0), catch(SIGRTMIN + 3, note, 0);
    set_blocked(SIG_BLOCK, SIGUSR1), set_blocked(SIG_BLOCK, SIGRTMIN + 3);
    raise(SIGUSR1), raise(SIGUSR1), raise(SIGRTMIN + 3), raise(SIGRTMIN + 3);
    SHOW(sigpending(&set) ?: sigismember(&set, SIGUSR1) * 2 + sigismember(&set, SIGUSR2));
    set_blocked(SIG_UNBLOCK, SIGUSR1), set_blocked(SIG_UNBLOCK, SIGRTMIN + 3);
    TEXT(order);
    set_blocked(SIG_BLOCK, SIGUSR1), raise(SIGUSR1);
    SHOW(sigsuspend(&none));
    SHOW(count * 10 + is_blocked(SIGUSR1));
    raise(SIGUSR1), sigemptyset(&set), sigaddset(&set, SIGUSR1);
    SHOW(sigtimedwait(&set, &info, &(struct timespec){0}));
    SHOW(sigtimedwait(&set, &info, &(struct timespec){0, 1000}));
    raise(SIGUSR1), signal(SIGUSR1, SIG_IGN);
    SHOW(sigpending(&set) ?: sigismember(&set, SIGUSR1));
}

void signals(void)
{
    handlers();
    masks();
    catch(SIGUSR2, say_stack, SA_ONSTACK), raise(SIGUSR2);
    SHOW(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = 100}, NULL));
    SHOW(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, NULL));
    raise(SIGUSR2);
    say_stack(0);
}
