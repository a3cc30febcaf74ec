// The program that the tests and benchmarks of `hipec exec` run: subject WAY FILE PATTERN PASSES
//
// WAY is how it reaches the file: map, populate, private, read, pread, stdio, threads or forks.
// PATTERN is the order of the blocks in each pass: forward, backward, random, or hot, which is a
// scan that keeps going back to a few blocks at the start of the file.
//
// After each pass it prints a checksum, the KiB that it read from the disk, the most KiB of the
// file that it found cached, and the microseconds that the pass took.
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { BLOCK = 4096, WORDS = BLOCK / 8, WORKERS = 3, SAMPLES = 16, HOT_SHARE = 8 };

static const char *way, *pattern;
static int file;
static FILE *stream;
static uint64_t *mapped;
static size_t blocks;
// It is shared with forked workers.
static struct {
    _Atomic uint64_t sum;
    _Atomic size_t most_cached;
} *tally;

static int is(const char *word, const char *name) { return strcmp(word, name) == 0; }

static void check(int ok, const char *what) {
    if (!ok) {
        perror(what);
        exit(1);
    }
}

static void sample_cache(void) {
    // A bare system call keeps hipec from taking this for one of the program's own mappings.
    long view = syscall(__NR_mmap, 0, blocks * BLOCK, PROT_READ, MAP_SHARED, file, 0);
    unsigned char *flags = calloc(blocks, 1);
    check(view != -1 && flags && mincore((void *)view, blocks * BLOCK, flags) == 0, "mincore");
    size_t cached = 0;
    for (size_t block = 0; block < blocks; block++) cached += flags[block] & 1;
    if (cached > tally->most_cached) tally->most_cached = cached;
    free(flags);
    syscall(__NR_munmap, view, blocks * BLOCK);
}

static uint64_t visit(size_t block) {
    uint64_t buffer[WORDS], sum = 0;
    if (mapped) {
        for (size_t word = 0; word < WORDS; word += 8) sum += mapped[block * WORDS + word];
        return sum;
    }
    if (stream) {
        if (ftell(stream) != (long)(block * BLOCK)) fseek(stream, block * BLOCK, SEEK_SET);
        check(fread(buffer, BLOCK, 1, stream) == 1, "fread");
    } else if (*way == 'r') {
        lseek(file, block * BLOCK, SEEK_SET);
        check(read(file, buffer, BLOCK) == BLOCK, "read");
    } else {
        check(pread(file, buffer, BLOCK, block * BLOCK) == BLOCK, "pread");
    }
    return buffer[0] + buffer[WORDS - 1];
}

static void walk(size_t first, size_t end) {
    static uint64_t state = 1;
    int samples = !getenv("TIMED");
    uint64_t sum = 0;
    size_t hot = blocks / HOT_SHARE;
    for (size_t step = first; step < end; step++) {
        size_t block = step;
        if (*pattern == 'b') block = end - 1 - (step - first);
        if (*pattern == 'r') block = ((state = state * 6364136223846793005 + 1) >> 33) % blocks;
        // The hot blocks are used twice for each eighth of the file that is scanned.
        for (size_t again = 0; *pattern == 'h' && again < 2; again++) {
            sum += visit((2 * step + again) % hot);
        }
        sum += visit(block);
        if (samples && step % (blocks / SAMPLES + 1) == 0) sample_cache();
    }
    tally->sum += sum;
}

static void *walk_share(void *number) {
    walk((size_t)number * blocks / WORKERS, ((size_t)number + 1) * blocks / WORKERS);
    return NULL;
}

static void pass(void) {
    pthread_t threads[WORKERS];
    if (is(way, "threads")) {
        for (size_t n = 0; n < WORKERS; n++) pthread_create(&threads[n], NULL, walk_share, (void *)n);
        for (size_t n = 0; n < WORKERS; n++) pthread_join(threads[n], NULL);
    } else if (is(way, "forks")) {
        for (size_t n = 0; n < WORKERS; n++) {
            if (fork() == 0) _exit(walk_share((void *)n) != NULL);
        }
        for (int status; wait(&status) > 0;) check(status == 0, "a worker");
    } else {
        walk(0, blocks);
    }
}

static long kib_read(void) {
    struct rusage own, children;
    getrusage(RUSAGE_SELF, &own);
    getrusage(RUSAGE_CHILDREN, &children);
    return (own.ru_inblock + children.ru_inblock) / 2;
}

static long microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int main(int count, char **arguments) {
    check(count == 5, "usage: subject WAY FILE PATTERN PASSES");
    way = arguments[1], pattern = arguments[3];
    struct stat status;
    check((file = open(arguments[2], O_RDONLY)) >= 0 && fstat(file, &status) == 0, arguments[2]);
    blocks = status.st_size / BLOCK;
    tally = mmap(NULL, BLOCK, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (is(way, "stdio")) {
        check((stream = fopen(arguments[2], "r")) != NULL, "fopen");
    } else if (is(way, "private")) {
        mapped = mmap(NULL, blocks * BLOCK, PROT_READ, MAP_PRIVATE, file, 0);
        check(mprotect(mapped, blocks * BLOCK, PROT_READ | PROT_WRITE) == 0, "mprotect");
        // These changes are in no file, so dropping their pages would change the checksum.
        for (size_t block = 0; block < blocks; block += 100) mapped[block * WORDS] = block;
    } else if (!is(way, "read") && !is(way, "pread")) {
        int flags = MAP_SHARED | (is(way, "populate") ? MAP_POPULATE : 0);
        mapped = mmap(NULL, blocks * BLOCK, PROT_READ, flags, file, 0);
    }
    check(mapped != MAP_FAILED, "mmap");

    for (int left = atoi(arguments[4]); left > 0; left--) {
        long read_before = kib_read(), start = microseconds();
        tally->sum = tally->most_cached = 0;
        pass();
        printf("%lu %ld %zu %ld\n", tally->sum, kib_read() - read_before,
               tally->most_cached * (BLOCK / 1024), microseconds() - start);
        fflush(stdout);
    }
}
