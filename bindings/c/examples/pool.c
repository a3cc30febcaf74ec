/*
 * A buffer pool in C: 64 buffers over a file of 96 pages, under the policy that the argument names.
 *
 *     cc pool.c $(pkg-config --cflags --libs hipec) -o pool && ./pool lirs
 */
#include <hipec.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { PAGES = 96, SLOTS = 64, WORDS = 512, PASSES = 10 };

struct pool {
    hipec_replacer *replacer;
    FILE *file;
    uint64_t buffers[SLOTS][WORDS];
    bool dirty[SLOTS];
};

static void check(hipec_status status) {
    if (status != HIPEC_OK) {
        fprintf(stderr, "%s\n", hipec_error_message());
        exit(EXIT_FAILURE);
    }
}

static void transfer(struct pool *pool, uint64_t page, uint32_t slot, hipec_access access) {
    uint64_t *buffer = pool->buffers[slot];
    size_t size = sizeof pool->buffers[slot];
    if (fseek(pool->file, (long)(page * size), SEEK_SET) != 0 ||
        (access == HIPEC_WRITE ? fwrite(buffer, size, 1, pool->file)
                               : fread(buffer, size, 1, pool->file)) != 1) {
        perror("the pool's file");
        exit(EXIT_FAILURE);
    }
}

/* Gives the slot whose buffer holds the page, pinned. */
static uint32_t fix(struct pool *pool, uint64_t page, hipec_access access) {
    hipec_placement placement;
    check(hipec_replacer_access(pool->replacer, page, access, &placement));
    for (size_t i = 0; i < placement.evicted_count; i++) {
        hipec_evicted gone = placement.evicted[i];
        if (pool->dirty[gone.slot]) transfer(pool, gone.key, gone.slot, HIPEC_WRITE);
        pool->dirty[gone.slot] = false;
    }
    if (!placement.hit) transfer(pool, page, placement.slot, HIPEC_READ);
    if (access == HIPEC_WRITE) pool->dirty[placement.slot] = true;
    check(hipec_replacer_pin(pool->replacer, placement.slot));
    return placement.slot;
}

int main(int argc, char **argv) {
    static struct pool pool;
    hipec_policy *policy;
    check(hipec_policy_load(argc > 1 ? argv[1] : "lru", &policy));
    check(hipec_replacer_new(policy, SLOTS, &pool.replacer));
    hipec_policy_free(policy);

    pool.file = tmpfile();
    if (!pool.file) {
        perror("tmpfile");
        return EXIT_FAILURE;
    }
    for (uint64_t page = 0; page < PAGES; page++) transfer(&pool, page, 0, HIPEC_WRITE);

    /* Each pass adds one to a counter in every page. */
    uint64_t total = 0;
    for (int pass = 0; pass < PASSES; pass++) {
        total = 0;
        for (uint64_t page = 0; page < PAGES; page++) {
            uint32_t slot = fix(&pool, page, HIPEC_WRITE);
            total += ++pool.buffers[slot][0];
            check(hipec_replacer_unpin(pool.replacer, slot));
        }
    }

    hipec_stats stats;
    check(hipec_replacer_stats(pool.replacer, &stats, sizeof stats));
    check(hipec_replacer_check(pool.replacer));
    printf("a total of %" PRIu64 ", with %" PRIu64 " misses in %" PRIu64 " accesses\n", total,
           stats.faults, stats.references);
    hipec_replacer_free(pool.replacer);
    fclose(pool.file);
    return EXIT_SUCCESS;
}
