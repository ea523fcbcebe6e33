/* Each subject prints what its calls answer, in a form that is the same on any Linux. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define SHOW(expression) (errno = 0, show(#expression, (long)(expression)))
#define TEXT(text) printf("%s = \"%s\"\n", #text, text)

long show(const char *expression, long value);
void catch(int signal, void (*handler)(int), int flags);
void files(void), folders(void), pipes(void), mappings(void), signals(void), clocks(void), process(void);
