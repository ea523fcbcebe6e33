/* Turning solids drawn as text, built without optimisation. Vectors are passed by value, and faces are
 * painted from back to front, so nearer ones cover much of what was shaded. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime.h"

enum { WIDTH = 64, HEIGHT = 24, CORNERS = 6, FACES = 8 };

static const struct {
    int solids, frames;
    uint64_t seed;
} inputs[] = {[TRAIN] = {5, 2, 1801}, [REF] = {8, 13, 1802}};

struct vector {
    double x, y, z;
};

struct solid {
    struct vector centre;
    double radius, turns, tilt, speed;
};

struct face {
    struct vector a, b, c; /* on the screen, with z as the distance */
    struct vector normal;
    struct face *nearer;
};

static const struct vector octahedron[CORNERS] = {{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}};
static const struct vector light = {-0.48, 0.6, -0.64};
static char screen[HEIGHT][WIDTH + 1];

static struct vector plus(struct vector a, struct vector b) { return (struct vector){a.x + b.x, a.y + b.y, a.z + b.z}; }
static struct vector times(struct vector a, double k) { return (struct vector){a.x * k, a.y * k, a.z * k}; }
static double dot(struct vector a, struct vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static double least(double a, double b) { return a < b ? a : b; }
static double most(double a, double b) { return a > b ? a : b; }

static struct vector turned(struct vector v, double turns, double tilt)
{
    double s = sine(turns), c = cosine(turns);
    v = (struct vector){c * v.x + s * v.z, v.y, c * v.z - s * v.x};
    s = sine(tilt), c = cosine(tilt);
    return (struct vector){v.x, c * v.y + s * v.z, c * v.z - s * v.y};
}

static struct vector projected(const struct solid *solid, struct vector corner)
{
    struct vector v = plus(solid->centre, times(corner, solid->radius));
    return (struct vector){WIDTH * (0.5 + v.x / v.z), HEIGHT * (0.5 - 1.3 * v.y / v.z), v.z};
}

static double distance(const struct face *face) { return face->a.z + face->b.z + face->c.z; }

/* The list runs from the farthest face to the nearest. */
static void add_faces(struct face **list, const struct solid *solid)
{
    struct vector corners[CORNERS];
    for (int i = 0; i < CORNERS; i++)
        corners[i] = turned(octahedron[i], solid->turns, solid->tilt);
    for (int i = 0; i < FACES; i++) {
        struct vector a = corners[i & 1], b = corners[2 + (i >> 1 & 1)], c = corners[4 + (i >> 2)];
        struct face *face = malloc(sizeof *face), **link = list;
        *face = (struct face){projected(solid, a), projected(solid, b), projected(solid, c),
                              times(plus(plus(a, b), c), 0.57735), NULL};
        while (*link && distance(*link) > distance(face))
            link = &(*link)->nearer;
        face->nearer = *link;
        *link = face;
    }
}

/* Positive if p lies to the left of the line from a to b. */
static double side(struct vector a, struct vector b, struct vector p)
{
    return (b.x - a.x) * (p.y - a.y) - (b.y - a.y) * (p.x - a.x);
}

static char shade(struct vector normal, double depth)
{
    double brightness = (0.55 + 0.45 * dot(normal, light)) * least(1, 6 / depth);
    return ".:-=+*#%@@"[(int)(9 * brightness)];
}

static void paint(const struct face *face)
{
    struct vector a = face->a, b = face->b, c = face->c;
    double area = side(a, b, c);
    int left = (int)most(0, least(a.x, least(b.x, c.x))), right = (int)least(WIDTH - 1, most(a.x, most(b.x, c.x)));
    int top = (int)most(0, least(a.y, least(b.y, c.y))), bottom = (int)least(HEIGHT - 1, most(a.y, most(b.y, c.y)));
    for (int y = top; y <= bottom && area != 0; y++)
        for (int x = left; x <= right; x++) {
            struct vector p = {x + 0.5, y + 0.5, 0};
            double u = side(b, c, p) / area, v = side(c, a, p) / area, w = 1 - u - v;
            if (u >= 0 && v >= 0 && w >= 0)
                screen[y][x] = shade(face->normal, u * a.z + v * b.z + w * c.z);
        }
}

static void draw_frame(const struct solid *solids, int count)
{
    struct face *faces = NULL;
    for (int i = 0; i < count; i++)
        add_faces(&faces, &solids[i]);
    for (int y = 0; y < HEIGHT; y++)
        memset(screen[y], ' ', WIDTH);
    while (faces) {
        struct face *nearer = faces->nearer;
        paint(faces);
        free(faces);
        faces = nearer;
    }
    for (int y = 0; y < HEIGHT; y++)
        puts(screen[y]);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    int count = inputs[input].solids;
    seed_random(inputs[input].seed);

    struct solid *solids = malloc((size_t)count * sizeof *solids);
    for (struct solid *solid = solids; solid < solids + count; solid++) {
        solid->centre.x = 2 * random_real();
        solid->centre.y = random_real();
        solid->centre.z = 7 + 2 * random_real();
        solid->radius = 1.6 + 0.5 * random_real();
        solid->turns = random_real();
        solid->tilt = random_real();
        solid->speed = 0.05 * random_real();
    }
    for (int frame = 1; frame <= inputs[input].frames; frame++) {
        printf("frame %d\n", frame);
        draw_frame(solids, count);
        for (int i = 0; i < count; i++)
            solids[i].turns += solids[i].speed;
    }
    return 0;
}
