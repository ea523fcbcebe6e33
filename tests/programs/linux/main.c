#include "suite.h"

long show(const char *expression, long value)
{
    printf("%s = %ld, errno %d\n", expression, value, value == -1 ? errno : 0);
    return value;
}

void catch(int signal, void (*handler)(int), int flags)
{
    sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL);
}

int main(int argc, char **argv)
{
    const char *names[] = {"files", "folders", "pipes", "mappings", "signals", "clocks", "process"};
    void (*subjects[])(void) = {files, folders, pipes, mappings, signals, clocks, process};
    umask(022);
    for (int i = 0; i < 7; i++)
        if (argc == 2 && !strcmp(argv[1], names[i])) {
            subjects[i]();
            puts("done");
            return 0;
        }
    return 2;
}
