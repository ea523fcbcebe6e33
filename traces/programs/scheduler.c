/* A batch scheduler: jobs wait in a priority queue for a pool of workers. Like many servers it keeps its
 * recent log in a ring, and prints that only when something goes wrong, so most lines are never read. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "words.h"

enum { WORKERS = 6, MOST_WAITING = 256, LOG_LINES = 8, LINE_SIZE = 128, FAILURE_ODDS = 30, REPORT_TICKS = 200 };

static const struct {
    long ticks;
    uint64_t seed;
} inputs[] = {[TRAIN] = {400, 1601}, [REF] = {4400, 1602}};

struct job {
    int id;
    char owner[WORD_SIZE], command[4 * WORD_SIZE];
    long submitted, deadline, ticks_left;
};

static struct job *waiting[MOST_WAITING], *running[WORKERS];
static int waiting_count, submitted, finished, late;
static long now, waited_ticks;

static char log_ring[LOG_LINES][LINE_SIZE];
static unsigned logged;

PHASE void log_event(const char *level, const char *format, ...)
{
    char *line = log_ring[logged++ % LOG_LINES];
    int length = snprintf(line, LINE_SIZE, "%02ld:%02ld:%02ld %-5s ", now / 3600, now / 60 % 60, now % 60, level);
    va_list values;
    va_start(values, format);
    vsnprintf(line + length, (size_t)(LINE_SIZE - length), format, values);
    va_end(values);
}

PHASE void print_log(void)
{
    for (unsigned line = logged < LOG_LINES ? 0 : logged - LOG_LINES; line < logged; line++)
        puts(log_ring[line % LOG_LINES]);
}

/* The queue is a binary heap with the earliest deadline on top. */
PHASE void enqueue(struct job *job)
{
    int at = waiting_count++;
    for (; at > 0 && job->deadline < waiting[(at - 1) / 2]->deadline; at = (at - 1) / 2)
        waiting[at] = waiting[(at - 1) / 2];
    waiting[at] = job;
}

PHASE struct job *dequeue(void)
{
    struct job *first = waiting[0], *last = waiting[--waiting_count];
    int at = 0;
    for (int child = 1; child < waiting_count; at = child, child = 2 * at + 1) {
        child += child + 1 < waiting_count && waiting[child + 1]->deadline < waiting[child]->deadline;
        if (last->deadline <= waiting[child]->deadline)
            break;
        waiting[at] = waiting[child];
    }
    waiting[at] = last;
    return first;
}

PHASE void submit(void)
{
    struct job *job = calloc(1, sizeof *job);
    char word[WORD_SIZE];
    job->id = ++submitted;
    random_name(job->owner);
    strcat(strcpy(job->command, "/usr/bin/"), random_name(word));
    strcat(strcat(job->command, " --input "), random_name(word));
    job->submitted = now;
    job->ticks_left = 1 + random_below(40);
    job->deadline = now + job->ticks_left + random_below(120);
    enqueue(job);
    log_event("info", "job %d from %s queued: %s", job->id, job->owner, job->command);
}

PHASE void finish(struct job *job, int worker)
{
    if (random_below(FAILURE_ODDS) == 0) {
        log_event("error", "job %d failed on worker %d: %s", job->id, worker, job->command);
        print_log();
    } else
        log_event("info", "job %d done after %ld s", job->id, now - job->submitted);
    finished++;
    late += now > job->deadline;
    free(job);
}

PHASE void tick(void)
{
    if (random_below(4) == 0 && waiting_count < MOST_WAITING)
        submit();
    for (int worker = 0; worker < WORKERS; worker++) {
        if (running[worker] && --running[worker]->ticks_left == 0) {
            finish(running[worker], worker);
            running[worker] = NULL;
        }
        if (!running[worker] && waiting_count > 0) {
            struct job *job = running[worker] = dequeue();
            waited_ticks += now - job->submitted;
            log_event("debug", "worker %d starts job %d, %d waiting", worker, job->id, waiting_count);
        }
    }
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    seed_random(inputs[input].seed);
    for (now = 1; now <= inputs[input].ticks; now++) {
        tick();
        if (now % REPORT_TICKS == 0)
            printf("%ld s: %d submitted, %d finished, %d late, %ld s waited\n", now, submitted, finished, late,
                   waited_ticks);
    }
    return 0;
}
