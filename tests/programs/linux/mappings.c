/* Reads a.txt, and writes out.bin. */
#include "suite.h"

enum { PAGE = 4096, BOTH = PROT_READ | PROT_WRITE, FRESH = MAP_PRIVATE | MAP_ANONYMOUS };

/* By letting the kernel store into it. */
static int is_writable(volatile char *address) { return syscall(SYS_getcwd, address, PAGE) > 0; }

static void anonymous(void)
{
    volatile char *p = mmap(NULL, 8 * PAGE, BOTH, FRESH, -1, 0);
    char *at = (char *)p;
    p[0] = p[PAGE] = p[2 * PAGE] = p[3 * PAGE] = 7;
    SHOW(mmap(NULL, 0, BOTH, FRESH, -1, 0));
    SHOW(mmap(NULL, PAGE, BOTH, MAP_ANONYMOUS, -1, 0));
    SHOW(mmap(at + 1, PAGE, BOTH, FRESH | MAP_FIXED, -1, 0));
    SHOW(munmap(at + 1, PAGE));
    SHOW(mmap(at + PAGE, PAGE, BOTH, FRESH | MAP_FIXED, -1, 0) == at + PAGE);
    SHOW(p[0] * 100 + p[PAGE] * 10 + p[2 * PAGE]);
    SHOW(mmap(at, PAGE, BOTH, FRESH, -1, 0) == at);
    SHOW(madvise(at + 2 * PAGE, PAGE, MADV_DONTNEED) ?: p[2 * PAGE] * 10 + p[3 * PAGE]);
    SHOW(mprotect(at, PAGE, PROT_NONE) ?: is_writable(p));
    SHOW(mprotect(at, PAGE, PROT_READ) ?: is_writable(p) * 10 + p[0]);
    SHOW(mprotect(at, PAGE, BOTH) ?: is_writable(p));
    SHOW(munmap(at + 4 * PAGE, 4 * PAGE) ?: is_writable(p + 4 * PAGE));
    SHOW(mprotect(at + 4 * PAGE, PAGE, BOTH));
    SHOW(msync(at + 4 * PAGE, PAGE, MS_SYNC));
    SHOW(munmap(at + 4 * PAGE, PAGE));
    SHOW(mmap(at + 4 * PAGE, PAGE, BOTH, FRESH, -1, 0) == at + 4 * PAGE);
    SHOW(mremap(at + 3 * PAGE, PAGE, 2 * PAGE, 0));
    p = mremap(at + 3 * PAGE, PAGE, 64 * PAGE, MREMAP_MAYMOVE);
    SHOW(p[0] * 10 + p[63 * PAGE]);
    SHOW(mremap((char *)p, 64 * PAGE, PAGE, 0) == p);
    SHOW(mremap((char *)p, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, at) == at);
    SHOW(*(volatile char *)at);
}

static void heap(void)
{
    volatile char *start = (char *)((syscall(SYS_brk, 0) + PAGE - 1) / PAGE * PAGE);
    long old = syscall(SYS_brk, 0);
    SHOW(syscall(SYS_brk, start + 2 * PAGE) - (long)start);
    start[PAGE] = 5;
    syscall(SYS_brk, start);
    syscall(SYS_brk, start + 2 * PAGE);
    SHOW(start[PAGE]);
    SHOW(syscall(SYS_brk, old) == old);
    long *grown = NULL, sum = 0;
    for (int i = 1; i <= 20; i++) {
        grown = realloc(grown, i * 800000);
        grown[i * 100000 - 1] = i;
        *(volatile char *)malloc(200000) = 1;
    }
    for (int i = 1; i <= 20; i++)
        sum += grown[i * 100000 - 1];
    SHOW(sum);
}

static void of_files(void)
{
    int input = open("a.txt", O_RDONLY), fd = open("out.bin", O_RDWR | O_CREAT, 0666);
    char *private = mmap(NULL, PAGE, BOTH, MAP_PRIVATE, input, 0), byte;
    private[0] = 'P';
    TEXT(private);
    SHOW(pread(input, &byte, 1, 0) + byte);
    SHOW(mmap(NULL, PAGE, BOTH, MAP_SHARED, input, 0));
    SHOW(mprotect(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, input, 0), PAGE, BOTH));
    SHOW(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, 77, 0));
    SHOW(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, 1, 0));
    SHOW(*(char *)mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, open("/dev/zero", O_RDONLY), 0));

    volatile char *shared = mmap(NULL, 3 * PAGE, BOTH, MAP_SHARED, fd, 0);
    SHOW(ftruncate(fd, PAGE + 10));
    shared[1] = 'a', shared[PAGE + 9] = 'b';
    SHOW(pread(fd, &byte, 1, PAGE + 9) + byte);
    SHOW(pwrite(fd, "c", 1, 2) + shared[2]);
    SHOW(pwrite(fd, "d", 1, 2 * PAGE) + shared[2 * PAGE]);
    shared[3] = 'e';
    volatile char *view = mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 0);
    SHOW(view[3]);
    SHOW(pwrite(fd, "v", 1, 0) + view[0]);
    SHOW((ftruncate(fd, 4) | ftruncate(fd, 4 * PAGE)) ?: shared[PAGE + 9] + shared[3]);
    shared[2 * PAGE] = 'f';
    SHOW(munmap((char *)shared + 2 * PAGE, PAGE));
    shared = mremap((char *)shared, 2 * PAGE, 4 * PAGE, MREMAP_MAYMOVE);
    SHOW(shared[2 * PAGE]);
    close(fd);
    shared[3 * PAGE + 5] = 'g'; /* still mapped at exit */
}

void mappings(void)
{
    anonymous();
    heap();
    of_files();
}
