/* Calls every function of the header, well and badly. It writes in the current directory. */
#define _POSIX_C_SOURCE 200809L
#include <hipec.h>

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define OK(call) EXPECT((call) == HIPEC_OK)
#define FAILS(call, status, text)                                                                  \
    EXPECT((call) == (status) && strcmp(hipec_status_name(status), #status) == 0 &&                \
           strstr(hipec_error_message(), text) != NULL)

static void expect(bool holds, const char *text, int line) {
    if (holds) return;
    fprintf(stderr, "api.c:%d: not so: %s\nthe last message: %s\n", line, text, hipec_error_message());
    exit(EXIT_FAILURE);
}

/* It fails at its first eviction. */
static const char SLIP[] = "import \"demand\";\n"
                           "Page Victim() { return de_queue_head(_inactive_queue); }\n";

static hipec_policy *load(const char *name) {
    hipec_policy *policy;
    OK(hipec_policy_load(name, &policy));
    return policy;
}

static hipec_policy *compile(const char *text) {
    hipec_policy *policy;
    OK(hipec_policy_from_source("mine.hpc", text, &policy));
    return policy;
}

/* It frees the policy. */
static hipec_replacer *pool(hipec_policy *policy, uint32_t slots) {
    hipec_replacer *replacer;
    OK(hipec_replacer_new(policy, slots, &replacer));
    hipec_policy_free(policy);
    return replacer;
}

static hipec_placement touch(hipec_replacer *replacer, uint64_t key) {
    hipec_placement placement;
    OK(hipec_replacer_access(replacer, key, HIPEC_READ, &placement));
    return placement;
}

static hipec_stats counts(const hipec_replacer *replacer) {
    hipec_stats stats;
    OK(hipec_replacer_stats(replacer, &stats, sizeof stats));
    return stats;
}

/* On Belady's string. It frees the policy. */
static uint64_t faults(hipec_policy *policy, uint32_t slots) {
    hipec_replacer *replacer = pool(policy, slots);
    for (const char *key = "123412512345"; *key; key++) touch(replacer, (uint64_t)*key);
    uint64_t count = counts(replacer).faults;
    hipec_replacer_free(replacer);
    return count;
}

static void loading(void) {
    EXPECT(strcmp(hipec_version(), HIPEC_VERSION) == 0 && *hipec_error_message() == 0);
    EXPECT(strcmp(hipec_status_name(HIPEC_ERROR_INTERNAL), "HIPEC_ERROR_INTERNAL") == 0);
    EXPECT(strcmp(hipec_status_name(-1), "an unknown status") == 0);
    EXPECT(faults(load("fifo"), 3) == 9 && faults(load("fifo"), 4) == 10);
    EXPECT(faults(compile("import \"lru\";"), 4) == 8 && faults(load("lru.hpb"), 4) == 8);

    static char bytes[65536];
    FILE *file = fopen("lru.hpb", "rb");
    size_t length = fread(bytes, 1, sizeof bytes, file);
    fclose(file);
    hipec_policy *policy;
    OK(hipec_policy_from_bytes("stored", bytes, length, &policy));
    EXPECT(*hipec_policy_warnings(policy) == 0 && faults(policy, 4) == 8);
    for (size_t cut = 0; cut < length; cut++) {
        FAILS(hipec_policy_from_bytes("cut", bytes, cut, &policy), HIPEC_ERROR_REJECTED, "cut");
        EXPECT(policy == NULL);
    }
    FAILS(hipec_policy_load("lrs", &policy), HIPEC_ERROR_NOT_FOUND, "did you mean");
    FAILS(hipec_policy_load("no/such\xff.hpc", &policy), HIPEC_ERROR_NOT_FOUND, "no/such");
    FAILS(hipec_policy_load("/", &policy), HIPEC_ERROR_IO, "cannot read");
    FAILS(hipec_policy_from_source("a.hpc", "\nint = ;", &policy), HIPEC_ERROR_REJECTED, "a.hpc:2:");
    FAILS(hipec_policy_from_source("a", "ab\xff", &policy), HIPEC_ERROR_ARGUMENT, "UTF-8 at byte 2");

    policy = compile("import \"demand\";\nPage Victim() { return head(_active_queue); }");
    EXPECT(strstr(hipec_policy_warnings(policy), "mine.hpc:2:") != NULL);
    hipec_policy_free(policy);
}

static uint64_t random_victim(uint64_t seed) {
    hipec_policy *policy = load("random");
    OK(hipec_policy_set_seed(policy, seed));
    hipec_replacer *replacer = pool(policy, 1000);
    for (uint64_t key = 0; key < 1000; key++) touch(replacer, key);
    uint64_t victim = touch(replacer, 1000).evicted[0].key;
    hipec_replacer_free(replacer);
    return victim;
}

static void settings(void) {
    hipec_policy *policy = compile("import \"demand\"; param newest = 0 in 0..1; Page Victim() {"
                                   "if (newest == 1) return de_queue_tail(_active_queue);"
                                   "return de_queue_head(_active_queue); }");
    OK(hipec_policy_set(policy, "newest", 0));
    OK(hipec_policy_set(policy, "newest", 1));
    FAILS(hipec_policy_set(policy, "newest", 2), HIPEC_ERROR_SETTING, "from 0 to 1");
    FAILS(hipec_policy_set(policy, "oldest", 1), HIPEC_ERROR_SETTING, "it has newest");
    EXPECT(faults(policy, 4) == 7);
    EXPECT(random_victim(5) == random_victim(5) && random_victim(5) != random_victim(6));

    hipec_replacer *replacer;
    policy = load("arc");
    OK(hipec_policy_set_memory_limit(policy, 10));
    FAILS(hipec_replacer_new(policy, 100, &replacer), HIPEC_ERROR_MEMORY, "limit of 10");
    OK(hipec_policy_set_memory_limit(policy, 0));
    FAILS(hipec_replacer_new(policy, 0, &replacer), HIPEC_ERROR_ARGUMENT, "is 0");
    hipec_replacer_free(pool(policy, 100));
    policy = load("opt");
    FAILS(hipec_replacer_new(policy, 4, &replacer), HIPEC_ERROR_REJECTED, "_next_use");
    hipec_policy_free(policy);
}

static void slots(void) {
    hipec_replacer *replacer = pool(load("fifo"), 2);
    hipec_placement at;
    hipec_resized resized;
    uint64_t key;
    uint32_t slot, first = touch(replacer, UINT64_MAX).slot, second = touch(replacer, 2).slot;
    OK(hipec_replacer_pin(replacer, first));
    OK(hipec_replacer_access(replacer, 3, HIPEC_WRITE, &at));
    EXPECT(!at.hit && at.slot == second && at.evicted_count == 1);
    EXPECT(at.evicted[0].key == 2 && at.evicted[0].slot == second && touch(replacer, 3).hit);
    OK(hipec_replacer_pin(replacer, second));
    FAILS(hipec_replacer_access(replacer, 4, HIPEC_READ, &at), HIPEC_ERROR_PINNED, "no room");
    FAILS(hipec_replacer_resize(replacer, 1, &resized), HIPEC_ERROR_PINNED, "cannot shrink");
    FAILS(hipec_replacer_access(replacer, 4, 2, &at), HIPEC_ERROR_ARGUMENT, "`access` is 2");
    FAILS(hipec_replacer_pin(replacer, HIPEC_NO_SLOT), HIPEC_ERROR_ARGUMENT, "holds no page");
    EXPECT(counts(replacer).pinned == 2 && counts(replacer).references == 4);
    OK(hipec_replacer_unpin(replacer, second));
    FAILS(hipec_replacer_unpin(replacer, second), HIPEC_ERROR_ARGUMENT, "not pinned");

    FAILS(hipec_replacer_rekey(replacer, UINT64_MAX, 3), HIPEC_ERROR_EXISTS, "key 3");
    OK(hipec_replacer_rekey(replacer, UINT64_MAX, 1));
    EXPECT(hipec_replacer_find(replacer, 1, &slot) && slot == first);
    EXPECT(hipec_replacer_key(replacer, first, &key) && key == 1);
    EXPECT(!hipec_replacer_find(replacer, 2, NULL) && !hipec_replacer_key(replacer, 2, NULL));
    OK(hipec_replacer_resize(replacer, 1, &resized));
    EXPECT(resized.evicted_count == 1 && resized.evicted[0].key == 3);
    EXPECT(resized.retired_count == 1 && resized.retired[0] == second);
    EXPECT(counts(replacer).capacity == 1 && counts(replacer).page_outs == 1);
    OK(hipec_replacer_remove(replacer, 1, &slot));
    EXPECT(slot == first && counts(replacer).commands > 0);
    FAILS(hipec_replacer_remove(replacer, 1, NULL), HIPEC_ERROR_NOT_FOUND, "key 1");
    touch(replacer, 9);
    OK(hipec_replacer_clear(replacer));
    EXPECT(!hipec_replacer_find(replacer, 9, NULL));

    struct { hipec_stats known; uint64_t added; } later = {{0}, 7};
    OK(hipec_replacer_stats(replacer, &later.known, sizeof later));
    EXPECT(later.added == 0 && later.known.capacity == 1);
    FAILS(hipec_replacer_stats(replacer, &later.known, 8), HIPEC_ERROR_ARGUMENT, "`size` is 8");
    hipec_replacer_free(replacer);
}

static void weights(void) {
    hipec_policy *policy = load("lru");
    hipec_replacer *replacer;
    hipec_placement at;
    hipec_resized resized;
    OK(hipec_replacer_new_weighted(policy, 100, 4, &replacer));
    hipec_policy_free(policy);
    for (uint64_t key = 1; key <= 3; key++) {
        OK(hipec_replacer_access_weighted(replacer, key, HIPEC_READ, 30, &at));
    }
    OK(hipec_replacer_access_weighted(replacer, 4, HIPEC_READ, 101, &at));
    EXPECT(at.slot == HIPEC_NO_SLOT && !at.hit && at.evicted_count == 0);
    OK(hipec_replacer_access_weighted(replacer, 5, HIPEC_READ, 60, &at));
    EXPECT(at.evicted_count == 2 && at.evicted[1].key == 2 && counts(replacer).weight == 90);
    OK(hipec_replacer_set_max_weight(replacer, 70, &resized));
    EXPECT(resized.evicted_count == 1 && resized.evicted[0].key == 3 && resized.retired_count == 0);
    FAILS(hipec_replacer_resize(replacer, 9, &resized), HIPEC_ERROR_ARGUMENT, "a weight");
    hipec_replacer_free(replacer);
}

static void failure(void) {
    hipec_replacer *replacer =
        pool(compile("import \"demand\";\nPage Victim() {\n"
                     "if (_trace_time == 77) return de_queue_head(_inactive_queue);\n"
                     "return de_queue_head(_active_queue); }"), 2);
    for (uint64_t key = 1; key <= 3; key++) touch(replacer, key);
    OK(hipec_replacer_check(replacer));
    OK(hipec_replacer_set_time(replacer, 77));
    touch(replacer, 4);
    FAILS(hipec_replacer_check(replacer), HIPEC_ERROR_POLICY_FAILED, "took over");
    hipec_policy *policy = load("lru");
    OK(hipec_replacer_swap_policy(replacer, policy));
    hipec_policy_free(policy);
    OK(hipec_replacer_check(replacer));
    EXPECT(touch(replacer, 4).hit);
    hipec_replacer_free(replacer);
}

static void nulls(void) {
    hipec_policy *policy = load("lru"), *other;
    hipec_replacer *replacer = pool(load("lru"), 1), *none = replacer;
    hipec_region *region;
    hipec_placement at;
    FAILS(hipec_policy_load(NULL, &other), HIPEC_ERROR_ARGUMENT, "`name_or_path` is NULL");
    FAILS(hipec_policy_load("lru", NULL), HIPEC_ERROR_ARGUMENT, "`policy` is NULL");
    FAILS(hipec_policy_from_bytes("a", NULL, 0, &other), HIPEC_ERROR_ARGUMENT, "`bytes` is NULL");
    FAILS(hipec_policy_set(policy, NULL, 0), HIPEC_ERROR_ARGUMENT, "`parameter` is NULL");
    FAILS(hipec_replacer_new(NULL, 1, &none), HIPEC_ERROR_ARGUMENT, "`policy` is NULL");
    FAILS(hipec_replacer_access(none, 1, HIPEC_READ, &at), HIPEC_ERROR_ARGUMENT, "`replacer`");
    FAILS(hipec_replacer_access(replacer, 1, HIPEC_READ, NULL), HIPEC_ERROR_ARGUMENT, "`placement`");
    FAILS(hipec_replacer_stats(replacer, NULL, 80), HIPEC_ERROR_ARGUMENT, "`stats` is NULL");
    FAILS(hipec_region_allocate(NULL, policy, 1, NULL, &region), HIPEC_ERROR_ARGUMENT, "`pager`");
    FAILS(hipec_region_flush(region), HIPEC_ERROR_ARGUMENT, "`region` is NULL");
    FAILS(hipec_sqlite_install(policy, NULL), HIPEC_ERROR_ARGUMENT, "`config` is NULL");
    EXPECT(counts(replacer).references == 0 && !hipec_replacer_find(NULL, 1, NULL));
    EXPECT(!hipec_policy_warnings(NULL) && !hipec_region_data(NULL) && !hipec_region_length(NULL));
    hipec_policy_free(NULL);
    hipec_replacer_free(NULL);
    hipec_pager_free(NULL);
    hipec_region_free(NULL);
    hipec_io_guard_free(NULL);
    hipec_replacer_free(replacer);
    hipec_policy_free(policy);
}

static void *use_policy(void *policy) {
    hipec_replacer *replacer;
    EXPECT(*hipec_error_message() == 0);
    OK(hipec_replacer_new(policy, 10, &replacer));
    for (uint64_t step = 0; step < 2000; step++) touch(replacer, step % 11);
    FAILS(hipec_replacer_unpin(replacer, 0), HIPEC_ERROR_ARGUMENT, "not pinned");
    return replacer;
}

static void threads(void) {
    hipec_policy *policy = load("lru");
    pthread_t ids[4];
    FAILS(hipec_replacer_check(NULL), HIPEC_ERROR_ARGUMENT, "NULL");
    const char *message = hipec_error_message();
    for (int i = 0; i < 4; i++) EXPECT(pthread_create(&ids[i], NULL, use_policy, policy) == 0);
    for (int i = 0; i < 4; i++) {
        void *replacer;
        EXPECT(pthread_join(ids[i], &replacer) == 0 && counts(replacer).faults == 2000);
        hipec_replacer_free(replacer);
    }
    EXPECT(strcmp(message, "`replacer` is NULL") == 0);
    hipec_policy_free(policy);
}

static hipec_stats region_counts(const hipec_region *region) {
    hipec_stats stats;
    OK(hipec_region_stats(region, &stats, sizeof stats));
    return stats;
}

static void files(uint32_t flags) {
    const size_t page = (size_t)sysconf(_SC_PAGESIZE), length = 64 * page;
    int file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    EXPECT(ftruncate(file, (off_t)length) == 0);
    hipec_policy *policy = load("fifo");
    hipec_pager_options options = HIPEC_PAGER_OPTIONS_INIT;
    hipec_region_options choices = HIPEC_REGION_OPTIONS_INIT;
    hipec_pager *pager;
    hipec_region *region, *other;
    hipec_io_guard *guard;
    options.flags = flags;
    choices.frames = 8;
    choices.trace = "data.trace";
    OK(hipec_pager_new(16 * page, &options, &pager));
    OK(hipec_region_map(pager, policy, "data", HIPEC_WRITE, &choices, &region));
    FAILS(hipec_region_map(pager, policy, "data", HIPEC_READ, NULL, &other), HIPEC_ERROR_IO, "locked");
    FAILS(hipec_region_map(pager, policy, "gone", HIPEC_READ, NULL, &other), HIPEC_ERROR_NOT_FOUND, "gone");
    FAILS(hipec_region_allocate(pager, policy, length, NULL, &other), HIPEC_ERROR_MEMORY, "only 8");

    char *bytes = hipec_region_data(region), last = 0;
    EXPECT(hipec_region_length(region) == length);
    memset(bytes, 'x', length);
    OK(hipec_region_flush(region));
    EXPECT(pread(file, &last, 1, (off_t)length - 1) == 1 && last == 'x');
    hipec_stats stats = region_counts(region);
    EXPECT(stats.faults == 64 && stats.pages_written == 64 && stats.capacity == 8);

    OK(hipec_region_pin(region, 0, page));
    OK(hipec_region_prefetch(region, page, page));
    EXPECT(bytes[0] == 'x' && bytes[page] == 'x' && region_counts(region).faults == 64);
    OK(hipec_region_unpin(region, 0, page));
    FAILS(hipec_region_pin(region, 0, length), HIPEC_ERROR_PINNED, "at most 7");
    FAILS(hipec_region_pin(region, page, SIZE_MAX), HIPEC_ERROR_ARGUMENT, "not a range");
    OK(hipec_region_pin_for_io(region, 20 * page, 2 * page, &guard));
    EXPECT(pread(file, bytes + 20 * page, 2 * page, 0) == (ssize_t)(2 * page));
    hipec_region_free(region);
    hipec_io_guard_free(guard);
    EXPECT(access("data.trace", R_OK) == 0 && unlink("data.trace") == 0);

    OK(hipec_region_map(pager, policy, "data", HIPEC_READ, NULL, &region));
    hipec_pager_free(pager);
    hipec_policy_free(policy);
    EXPECT(((const char *)hipec_region_data(region))[length / 2] == 'x');
    FAILS(hipec_region_discard(region, 0, page), HIPEC_ERROR_ARGUMENT, "only for reading");
    hipec_region_free(region);
    close(file);
}

static void swap(void) {
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    hipec_policy *slip = compile(SLIP);
    hipec_policy *listener = compile("import \"demand\"; int n; Event Hint() { n += _message; }");
    struct { hipec_pager_options known; size_t added; } later = {HIPEC_PAGER_OPTIONS_INIT, 1};
    hipec_region_options choices = HIPEC_REGION_OPTIONS_INIT;
    hipec_pager *pager;
    hipec_region *region;
    FAILS(hipec_pager_new(1, NULL, &pager), HIPEC_ERROR_ARGUMENT, "the budget is 1");
    later.known.size = 0;
    FAILS(hipec_pager_new(page, &later.known, &pager), HIPEC_ERROR_ARGUMENT, "INIT");
    later.known.size = sizeof later;
    FAILS(hipec_pager_new(page, &later.known, &pager), HIPEC_ERROR_ARGUMENT, "does not have");
    later.added = 0;
    later.known.flags = 64;
    FAILS(hipec_pager_new(page, &later.known, &pager), HIPEC_ERROR_ARGUMENT, "0x40");
    later.known.flags = 0;
    later.known.directory = "no/such";
    OK(hipec_pager_new(page, &later.known, &pager));
    FAILS(hipec_region_allocate(pager, slip, page, NULL, &region), HIPEC_ERROR_NOT_FOUND, "no/such");
    hipec_pager_free(pager);

    later.known.directory = ".";
    choices.page_size = (uint32_t)(2 * page);
    OK(hipec_pager_new(16 * page, &later.known, &pager));
    OK(hipec_region_allocate(pager, slip, 64 * page, &choices, &region));
    char *bytes = hipec_region_data(region);
    OK(hipec_region_check(region));
    memset(bytes, 'x', 64 * page);
    FAILS(hipec_region_check(region), HIPEC_ERROR_POLICY_FAILED, "took over");
    EXPECT(region_counts(region).faults == 32 && region_counts(region).capacity == 8);
    OK(hipec_region_swap_policy(region, listener));
    uint64_t commands = region_counts(region).commands;
    OK(hipec_region_send(region, 5));
    EXPECT(region_counts(region).commands > commands);
    OK(hipec_region_discard(region, 0, 2 * page));
    EXPECT(bytes[0] == 0 && bytes[2 * page] == 'x');

    pid_t child = fork();
    if (child == 0) {
        FAILS(hipec_pager_check(pager), HIPEC_ERROR_UNAVAILABLE, "fork");
        _exit(0);
    }
    int status;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);

    /* A limit on the size of files stands in for a full disk. */
    struct rlimit before, none;
    EXPECT(getrlimit(RLIMIT_FSIZE, &before) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    none = before;
    none.rlim_cur = 0;
    OK(hipec_pager_check(pager));
    EXPECT(setrlimit(RLIMIT_FSIZE, &none) == 0);
    memset(bytes, 'y', 64 * page);
    hipec_status flushed = hipec_region_flush(region), checked = hipec_pager_check(pager);
    uint64_t unwritten = region_counts(region).unwritten_pages;
    EXPECT(setrlimit(RLIMIT_FSIZE, &before) == 0);
    FAILS(checked, HIPEC_ERROR_IO, "too large");
    EXPECT(flushed == HIPEC_ERROR_IO && unwritten > 0 && bytes[0] == 'y');
    hipec_region_free(region);
    hipec_pager_free(pager);
    hipec_policy_free(slip);
    hipec_policy_free(listener);
}

static int expect_ok(void *unused, int columns, char **values, char **names) {
    (void)unused, (void)names;
    return columns != 1 || strcmp(values[0], "ok") != 0;
}

static void sqlite(void) {
    hipec_policy *policy = compile(SLIP);
    sqlite3 *db;
    OK(hipec_sqlite_install(policy, sqlite3_config));
    EXPECT(sqlite3_open("api.db", &db) == SQLITE_OK);
    FAILS(hipec_sqlite_install(policy, sqlite3_config), HIPEC_ERROR_SQLITE, "in use already");
    hipec_policy_free(policy);
    OK(hipec_sqlite_check());
    const char *sql = "PRAGMA synchronous = OFF; PRAGMA cache_size = 10; PRAGMA auto_vacuum = FULL;"
                      "CREATE TABLE t AS WITH RECURSIVE ids(id) AS"
                      " (SELECT 1 UNION ALL SELECT id + 1 FROM ids LIMIT 500)"
                      " SELECT id, randomblob(900) FROM ids;"
                      "DELETE FROM t WHERE id % 100 < 60; VACUUM; PRAGMA integrity_check";
    EXPECT(sqlite3_exec(db, sql, expect_ok, NULL, NULL) == SQLITE_OK);
    FAILS(hipec_sqlite_check(), HIPEC_ERROR_POLICY_FAILED, "took over");
    EXPECT(sqlite3_close(db) == SQLITE_OK && sqlite3_shutdown() == SQLITE_OK && !unlink("api.db"));
}

int main(void) {
    loading();
    settings();
    slots();
    weights();
    failure();
    nulls();
    threads();
    files(0);
    files(HIPEC_PAGER_HANDLER_THREAD);
    swap();
    sqlite();
    return EXIT_SUCCESS;
}
