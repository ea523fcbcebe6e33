/* Breadth-first search and Dijkstra's shortest paths on a random small-world graph: irregular indexed
 * loads and a binary heap. Distances are checked against the conditions that define them. */
#include "runtime.h"

enum { MAX_NODES = 10000, LINKS_PER_NODE = 3, MAX_LINKS = MAX_NODES * LINKS_PER_NODE, MAX_ARCS = 2 * MAX_LINKS };

#define UNREACHED UINT32_MAX

static const struct {
    uint32_t nodes, sources;
    uint64_t seed;
} inputs[] = {[TRAIN] = {1200, 2, 501}, [REF] = {MAX_NODES, 3, 502}};

struct link {
    uint32_t from, to, length;
};

struct arc {
    uint32_t to, length;
};

struct entry {
    uint32_t distance, node;
};

static struct link links[MAX_LINKS];
static struct arc arcs[MAX_ARCS];
static uint32_t first_arc[MAX_NODES + 1]; /* node n owns the arcs from first_arc[n] up to first_arc[n + 1] */
static uint32_t hops[MAX_NODES], distances[MAX_NODES], queue[MAX_NODES];
static struct entry heap[MAX_ARCS + 1];
static size_t heap_size;

/* A ring keeps the graph connected. Most other links are local, and a few are long. */
PHASE void generate_links(uint32_t nodes)
{
    struct link *link = links;
    for (uint32_t node = 0; node < nodes; node++) {
        for (int i = 0; i < LINKS_PER_NODE; i++) {
            uint32_t reach = i == 0 ? 1 : random_below(8) ? 40 : nodes - 1;
            uint32_t to = (node + 1 + random_below(reach)) % nodes;
            *link++ = (struct link){node, to, 1 + random_below(100)};
        }
    }
}

PHASE void build_adjacency(uint32_t nodes)
{
    size_t count = (size_t)nodes * LINKS_PER_NODE;
    for (size_t i = 0; i < count; i++) {
        first_arc[links[i].from]++;
        first_arc[links[i].to]++;
    }
    for (uint32_t node = 0; node < nodes; node++)
        first_arc[node + 1] += first_arc[node];
    for (size_t i = 0; i < count; i++) {
        arcs[--first_arc[links[i].from]] = (struct arc){links[i].to, links[i].length};
        arcs[--first_arc[links[i].to]] = (struct arc){links[i].from, links[i].length};
    }
}

PHASE void breadth_first(uint32_t nodes, uint32_t source)
{
    memset(hops, 0xff, nodes * sizeof *hops);
    hops[source] = 0;
    queue[0] = source;
    for (size_t head = 0, tail = 1; head < tail; head++) {
        uint32_t node = queue[head];
        for (size_t i = first_arc[node]; i < first_arc[node + 1]; i++) {
            if (hops[arcs[i].to] == UNREACHED) {
                hops[arcs[i].to] = hops[node] + 1;
                queue[tail++] = arcs[i].to;
            }
        }
    }
}

PHASE void heap_push(struct entry entry)
{
    size_t at = heap_size++;
    for (; at > 0 && heap[(at - 1) / 2].distance > entry.distance; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = entry;
}

PHASE struct entry heap_pop(void)
{
    struct entry nearest = heap[0], last = heap[--heap_size];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < heap_size; at = child) {
        if (child + 1 < heap_size && heap[child + 1].distance < heap[child].distance)
            child++;
        if (heap[child].distance >= last.distance)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return nearest;
}

PHASE void shortest_paths(uint32_t nodes, uint32_t source)
{
    memset(distances, 0xff, nodes * sizeof *distances);
    distances[source] = 0;
    heap_push((struct entry){0, source});
    while (heap_size > 0) {
        struct entry nearest = heap_pop();
        if (nearest.distance > distances[nearest.node])
            continue; /* a shorter path was found after this entry was pushed */
        for (size_t i = first_arc[nearest.node]; i < first_arc[nearest.node + 1]; i++) {
            uint32_t distance = nearest.distance + arcs[i].length;
            if (distance < distances[arcs[i].to]) {
                distances[arcs[i].to] = distance;
                heap_push((struct entry){distance, arcs[i].to});
            }
        }
    }
}

/* The source is at zero, and every other node is exactly as far as its best neighbour makes it. */
PHASE bool check_paths(uint32_t nodes, uint32_t source)
{
    for (uint32_t node = 0; node < nodes; node++) {
        uint64_t fewest = node == source ? 0 : UINT64_MAX, shortest = fewest;
        for (size_t i = first_arc[node]; i < first_arc[node + 1]; i++) {
            uint64_t steps = (uint64_t)hops[arcs[i].to] + 1;
            uint64_t distance = (uint64_t)distances[arcs[i].to] + arcs[i].length;
            fewest = steps < fewest ? steps : fewest;
            shortest = distance < shortest ? distance : shortest;
        }
        if (hops[node] != fewest || distances[node] != shortest)
            return false;
    }
    return true;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    uint32_t nodes = inputs[input].nodes;
    seed_random(inputs[input].seed);
    generate_links(nodes);
    build_adjacency(nodes);

    bool right = true;
    uint64_t checksum = 0;
    uint32_t farthest = 0;
    for (uint32_t search = 0; search < inputs[input].sources; search++) {
        uint32_t source = random_below(nodes);
        breadth_first(nodes, source);
        shortest_paths(nodes, source);
        right &= check_paths(nodes, source);
        for (uint32_t node = 0; node < nodes; node++) {
            checksum = mix(checksum, (uint64_t)hops[node] << 32 | distances[node]);
            farthest = distances[node] > farthest ? distances[node] : farthest;
        }
    }
    print_count("nodes", nodes);
    print_count("farthest", farthest);
    print_hex("checksum", checksum);
    return verdict(right);
}
