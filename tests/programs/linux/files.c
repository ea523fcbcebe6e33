/* Reads a.txt and b.txt, and writes out.bin. */
#include "suite.h"
#include <dirent.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <sys/sendfile.h>
#include <sys/uio.h>

static char text[256], large[70000];
static struct stat a, b;

static const char *content(int fd)
{
    memset(text, 0, sizeof text);
    for (long i = pread(fd, text, sizeof text - 1, 0); i-- > 0;)
        text[i] = text[i] ? text[i] : '.';
    return text;
}

static void identities(void)
{
    int fd = SHOW(open("a.txt", O_RDONLY));
    SHOW(stat("./a.txt", &a) | stat("b.txt", &b));
    SHOW(a.st_ino == b.st_ino);
    SHOW(fstat(fd, &b) || a.st_ino != b.st_ino || a.st_dev != b.st_dev);
    SHOW(S_ISREG(a.st_mode) && a.st_nlink == 1 && a.st_uid == getuid());
    SHOW(a.st_size);
    SHOW(stat(realpath("a.txt", NULL), &b) || a.st_ino != b.st_ino);
    SHOW(stat(".", &b) || !S_ISDIR(b.st_mode));
    SHOW(stat("a.txt/x", &b));
    SHOW(stat("a.txt/", &b));
    SHOW(stat("", &b));
    SHOW(open("a.txt", O_RDONLY | O_DIRECTORY));
    SHOW(open(".", O_WRONLY));
    SHOW(access("a.txt", R_OK));
    SHOW(access("a.txt", X_OK));
    SHOW(readlink("a.txt", text, sizeof text));
    SHOW(write(fd, "x", 1));
    SHOW(ftruncate(fd, 0));
    SHOW(syscall(SYS_read, fd, 8, 1));
    SHOW(isatty(fd));
    unsigned long extended[32];
    SHOW(syscall(SYS_statx, AT_FDCWD, "a.txt", 0, 0x7FF, extended));
    SHOW(extended[4] == a.st_ino && extended[5] == (unsigned long)a.st_size);
    close(fd);
    SHOW(close(fd));
}

static void writing(void)
{
    SHOW(open("out.bin", O_RDONLY));
    int fd = SHOW(open("out.bin", O_RDWR | O_CREAT | O_EXCL, 0666));
    SHOW(open("out.bin", O_RDWR | O_CREAT | O_EXCL, 0666));
    SHOW(write(fd, "abcdef", 6));
    SHOW(pwrite(fd, "XY", 2, 9));
    SHOW(lseek(fd, 0, SEEK_CUR));
    TEXT(content(fd));
    SHOW(ftruncate(fd, 3) | ftruncate(fd, 5));
    SHOW(ftruncate(fd, -1));
    SHOW(lseek(fd, -1, SEEK_SET));
    SHOW(lseek(fd, 5, SEEK_DATA));
    SHOW(lseek(fd, 0, SEEK_HOLE));
    SHOW(lseek(fd, 50, SEEK_SET) + write(fd, "", 0) + read(fd, text, 1));
    SHOW(fcntl(fd, F_SETFL, O_APPEND));
    SHOW(fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND | O_CREAT | O_EXCL));
    SHOW(writev(fd, (struct iovec[]){{"12", 2}, {NULL, 0}, {"345", 3}}, 3));
    TEXT(content(fd));
    SHOW(preadv(fd, (struct iovec[]){{text + 4, 4}, {text, 4}}, 2, 1));
    TEXT(text);
    int copy = SHOW(fcntl(fd, F_DUPFD_CLOEXEC, 10));
    SHOW(fcntl(copy, F_GETFD) * 2 + fcntl(fd, F_GETFD));
    SHOW(lseek(fd, 2, SEEK_SET) + lseek(copy, 0, SEEK_CUR));
    SHOW(dup2(fd, copy) + fcntl(copy, F_GETFD));
    SHOW(dup3(fd, fd, 0));
    SHOW(dup2(99, 12));
    struct flock lock = {.l_type = F_WRLCK};
    SHOW(fcntl(fd, F_SETLK, &lock) | fcntl(fd, F_GETLK, &lock));
    SHOW(lock.l_type);
    int other = open("out.bin", O_RDONLY), source = open("b.txt", O_RDONLY);
    SHOW(flock(fd, LOCK_EX));
    SHOW(flock(other, LOCK_SH | LOCK_NB));
    SHOW(fcntl(fd, F_SETFL, 0) | posix_fallocate(fd, 0, 20) | fsync(fd));
    off_t offset = 1;
    SHOW(sendfile(fd, source, &offset, 2));
    SHOW(offset + 10 * lseek(source, 0, SEEK_CUR));
    SHOW(copy_file_range(source, NULL, fd, NULL, 3, 0));
    TEXT(content(other));
    SHOW(fstat(fd, &a) ?: a.st_mode);
    SHOW(fchmod(fd, 0600) | futimens(fd, (struct timespec[]){{0, UTIME_OMIT}, {1234567, 89}}));
    SHOW(fstat(fd, &a) ?: a.st_mode + a.st_mtim.tv_sec + a.st_mtim.tv_nsec);
}

static void devices(void)
{
    int null = open("/dev/null", O_RDWR | O_CREAT | O_TRUNC, 0666), zero = open("/dev/zero", O_RDONLY);
    SHOW(write(null, large, sizeof large) + read(null, text, 9));
    SHOW(fstat(null, &a) ?: a.st_mode + a.st_rdev);
    SHOW(read(zero, text, 9) + text[0]);
    SHOW(write(open("/dev/full", O_WRONLY), "x", 1));
    SHOW(read(open("/dev/urandom", O_RDONLY), text, 64));
    SHOW(memcmp(text, text + 32, 32) != 0);
    fflush(stdout);
    SHOW(write(open("/dev/stdout", O_WRONLY), "by name\n", 8));
    SHOW(lseek(1, 0, SEEK_CUR));
}

static void temporaries(void)
{
    FILE *file = tmpfile();
    int number = 0;
    fputs("42\n", file);
    rewind(file);
    SHOW(fscanf(file, "%d", &number) + number);
    SHOW(fstat(fileno(file), &a) ?: a.st_nlink);
    char name[] = "scratchXXXXXX";
    int fd = mkstemp(name);
    SHOW(write(fd, "kept", 4) + unlink(name));
    SHOW(unlink(name));
    TEXT(content(fd));
    fd = memfd_create("memory", 0);
    SHOW(write(fd, "in memory", 9));
    TEXT(content(fd));
}

void files(void)
{
    identities();
    writing();
    devices();
    temporaries();
}

void folders(void)
{
    SHOW(mkdir("d", 0777));
    SHOW(mkdir("d", 0777));
    SHOW(mkdir("d/x/y", 0777));
    SHOW(creat("d/x/y", 0666));
    int folder = open("d", O_RDONLY | O_DIRECTORY), fd = openat(folder, "one", O_RDWR | O_CREAT, 0666);
    SHOW(write(fd, "result", 6));
    SHOW(read(folder, text, 1));
    SHOW(link("d/one", "d/two") ?: fstat(fd, &a) ?: a.st_nlink);
    SHOW(mkdir("d/inner", 0700) ?: stat("d/inner", &a) ?: a.st_mode);
    struct dirent **entries;
    for (int i = 0, count = scandir("d", &entries, NULL, alphasort); i < count; i++)
        printf("%s is of type %d\n", entries[i]->d_name, entries[i]->d_type);
    SHOW(rmdir("d"));
    SHOW(rmdir("d/one"));
    SHOW(unlink("d/inner"));
    SHOW(rename("d/one", "d/inner"));
    SHOW(rename("d", "d/inner/d"));
    SHOW(rename("d/none", "d/one"));
    SHOW(rename("d", "e") ?: chdir("e"));
    TEXT(strrchr(getcwd(text, sizeof text), '/'));
    SHOW(syscall(SYS_getcwd, text, 2));
    SHOW(truncate("two", 3));
    SHOW(rename("one", "../out.bin") ?: access("one", F_OK));
    SHOW(remove("two") | remove("inner") | chdir("..") | rmdir("e"));
    TEXT(content(open("out.bin", O_RDONLY)));
}

static void report(int signal) { printf("caught %d\n", signal); }

void pipes(void)
{
    int ends[2], count;
    SHOW(pipe2(ends, O_NONBLOCK));
    SHOW(read(ends[0], text, 1));
    struct pollfd polled[] = {{ends[0], POLLIN, 0}, {ends[1], POLLOUT, 0}, {77, POLLIN, 0}, {-1, POLLIN, 0}};
    SHOW(poll(polled, 1, 1));
    SHOW(write(ends[1], "abc", 3));
    SHOW(poll(polled, 4, -1));
    SHOW(polled[0].revents | polled[1].revents << 8 | polled[2].revents << 16);
    fd_set set;
    FD_ZERO(&set);
    FD_SET(ends[0], &set);
    FD_SET(ends[1], &set);
    SHOW(select(ends[1] + 1, &set, NULL, NULL, NULL) + 2 * FD_ISSET(ends[1], &set));
    SHOW(ioctl(ends[0], FIONREAD, &count) ?: count);
    SHOW(read(ends[0], text, 2) * 10 + read(ends[0], text + 2, 9));
    SHOW(pread(ends[0], text, 1, 0));
    SHOW(fstat(ends[0], &a) ?: S_ISFIFO(a.st_mode));
    SHOW(write(ends[1], large, sizeof large) == fcntl(ends[1], F_GETPIPE_SZ));
    close(ends[1]);
    SHOW(read(ends[0], large, sizeof large) > 0 && read(ends[0], large, 1) == 0);
    SHOW(poll(polled, 1, -1) + polled[0].revents);
    SHOW(pipe(ends) | close(ends[0]));
    signal(SIGPIPE, SIG_IGN);
    SHOW(write(ends[1], "x", 1));
    catch(SIGPIPE, report, 0);
    SHOW(write(ends[1], "x", 1));
}
