/* Reports from a table of wide records. Each query copies the rows that it selects, merge-sorts them by
 * value and prints a few columns of the first ones, so most of what is moved is never looked at. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "words.h"

enum { DEPARTMENTS = 8, MONTHS = 12, SHOWN = 10 };

static const struct {
    int employees, years;
    uint64_t seed;
} inputs[] = {[TRAIN] = {200, 1, 1501}, [REF] = {600, 3, 1502}};

struct employee {
    int number, department, hired;
    char name[2 * WORD_SIZE], street[2 * WORD_SIZE], town[WORD_SIZE];
    long salary, paid, tax;
    short overtime_hours[MONTHS];
};

typedef int order(const struct employee *, const struct employee *);

static int by_name(const struct employee *a, const struct employee *b) { return strcmp(a->name, b->name); }
static int by_pay(const struct employee *a, const struct employee *b) { return (a->paid < b->paid) - (a->paid > b->paid); }
static int by_service(const struct employee *a, const struct employee *b) { return a->hired - b->hired; }

PHASE struct employee hire(int number)
{
    struct employee employee = {.number = number};
    char word[WORD_SIZE];
    strcat(random_name(employee.name), " ");
    strcat(employee.name, random_name(word));
    strcat(random_name(employee.street), " street");
    random_name(employee.town);
    employee.department = (int)random_below(DEPARTMENTS);
    employee.hired = 1985 + (int)random_below(40);
    employee.salary = 2000 + random_below(6000);
    return employee;
}

PHASE void pay_year(struct employee *staff, int count)
{
    for (struct employee *employee = staff; employee < staff + count; employee++) {
        employee->paid = 0;
        for (int month = 0; month < MONTHS; month++) {
            employee->overtime_hours[month] = (short)random_below(20);
            employee->paid += employee->salary + employee->overtime_hours[month] * employee->salary / 120;
        }
        employee->tax = employee->paid / 5 + (employee->paid > 60000 ? (employee->paid - 60000) / 4 : 0);
        employee->salary += employee->salary * random_below(6) / 100;
    }
}

PHASE void sort_rows(struct employee *rows, struct employee *spare, int count, order *compare)
{
    if (count < 2)
        return;
    int half = count / 2, left = 0, right = half, merged = 0;
    sort_rows(rows, spare, half, compare);
    sort_rows(rows + half, spare, count - half, compare);
    while (left < half)
        spare[merged++] = right < count && compare(&rows[right], &rows[left]) < 0 ? rows[right++] : rows[left++];
    for (int i = 0; i < merged; i++)
        rows[i] = spare[i];
}

/* Of the departments from `first` up to `stop`. */
PHASE void report(const char *title, const struct employee *staff, int count, int first, int stop, order *compare)
{
    struct employee *rows = malloc(2 * (size_t)count * sizeof *rows);
    int selected = 0;
    long tax = 0;
    for (int i = 0; i < count; i++)
        if (first <= staff[i].department && staff[i].department < stop) {
            rows[selected++] = staff[i];
            tax += staff[i].tax;
        }
    sort_rows(rows, rows + count, selected, compare);
    printf("%s, departments %d to %d: %d people, %ld in tax\n", title, first, stop - 1, selected, tax);
    for (int i = 0; i < selected && i < SHOWN; i++)
        printf("%6d %-20s %d %7ld\n", rows[i].number, rows[i].name, rows[i].hired, rows[i].paid);
    free(rows);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    int count = inputs[input].employees;
    seed_random(inputs[input].seed);

    struct employee *staff = malloc((size_t)count * sizeof *staff);
    for (int i = 0; i < count; i++)
        staff[i] = hire(1000 + i);
    for (int year = 0; year < inputs[input].years; year++) {
        pay_year(staff, count);
        report("Best paid", staff, count, 0, DEPARTMENTS, by_pay);
        report("Longest serving", staff, count, 0, DEPARTMENTS / 2, by_service);
        report("Directory", staff, count, DEPARTMENTS / 2, DEPARTMENTS, by_name);
    }
    return 0;
}
