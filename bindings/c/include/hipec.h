/*
 * hipec: programmable page replacement, for C99 and C++11 or later.
 *
 * Load a policy, and then let it decide for a buffer pool of your own (hipec_replacer), for real
 * memory (hipec_pager and hipec_region), or for SQLite's page cache (hipec_sqlite_install).
 * Compile and link with `pkg-config --cflags --libs hipec`.
 *
 * Errors. A function that can fail returns a hipec_status, and hipec_error_message() gives the
 * place and the cause. A handle that it should have made is then NULL, and its other results are
 * left as they were. No function unwinds into its caller. If the system has no memory for even a
 * small allocation, the process aborts.
 *
 * Pointers. None may be NULL unless its comment says so. A NULL gives HIPEC_ERROR_ARGUMENT, or
 * zero or NULL from a function that returns no status. Each free function takes NULL. hipec keeps
 * no pointer that it is given. Text is UTF-8, and on Unix a path is any bytes.
 *
 * Lifetimes. Handles can be freed in any order. Whatever is made from a policy has its own copy
 * of it, and a region can outlive its pager.
 *
 * Threads. Any handle can move between threads. Any number of threads may use a handle at once
 * through the functions that take it as a pointer to const. A function that takes it without const
 * must be the only one using it. So a replacer belongs behind your pool's lock, while a policy, a
 * pager and a region can be shared. No function is safe in a signal handler.
 *
 * Compatibility. Later releases with the same soname only add functions, constants, and fields at
 * the end of the structs whose size you pass.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */
#ifndef HIPEC_H
#define HIPEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The version of this header. */
#define HIPEC_VERSION "0.1.0"

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the library that is in use. */
const char *hipec_version(void);

/* ---- Errors ---------------------------------------------------------------------------------- */

/* What a call came to. Expect codes that are not listed here from later releases. */
typedef int hipec_status;
enum {
    HIPEC_OK = 0,
    /* A NULL, a number out of range, or a call that does not suit its handle. */
    HIPEC_ERROR_ARGUMENT = 1,
    /* There is no such policy, file or key. */
    HIPEC_ERROR_NOT_FOUND = 2,
    /* The policy does not compile, does not verify, or cannot run here. */
    HIPEC_ERROR_REJECTED = 3,
    /* The policy has no such parameter, or the value is outside the parameter's range. */
    HIPEC_ERROR_SETTING = 4,
    /* The system, the pager's budget or the policy's limit has too little memory. */
    HIPEC_ERROR_MEMORY = 5,
    /* Pins leave no room. Nothing has changed, so unpin something and try again. */
    HIPEC_ERROR_PINNED = 6,
    /* The key is in the pool already. */
    HIPEC_ERROR_EXISTS = 7,
    /* A file or a system call failed. */
    HIPEC_ERROR_IO = 8,
    /* This system has no usable userfaultfd, or the pager belongs to the parent of a fork. */
    HIPEC_ERROR_UNAVAILABLE = 9,
    /* The policy failed while it ran, and another has taken over. Nothing is lost. */
    HIPEC_ERROR_POLICY_FAILED = 10,
    /* SQLite refused the page cache, as it does once it is initialised. */
    HIPEC_ERROR_SQLITE = 11,
    /* A bug in hipec. Free the call's handles, and make no other use of them. */
    HIPEC_ERROR_INTERNAL = 12
};

/*
 * Why this thread's latest failed call failed, or "" if none has. It can have several lines, and
 * has no newline at the end. It is valid until another call fails on this thread.
 */
const char *hipec_error_message(void);

/* The name of a status, such as "HIPEC_ERROR_PINNED". It is never NULL, and is valid for good. */
const char *hipec_status_name(hipec_status status);

/* ---- Policies -------------------------------------------------------------------------------- */

/* A verified policy, with the settings that it is to run with. */
typedef struct hipec_policy hipec_policy;

/* Loads a built-in policy, such as "lirs", or a .hpc, .hasm or .hpb file. */
hipec_status hipec_policy_load(const char *name_or_path, hipec_policy **policy);

/*
 * Compiles pseudo-code or assembly, which can import only built-in policies. Messages call the
 * text `name`. Its extension, or else the text itself, says which language it is.
 */
hipec_status hipec_policy_from_source(const char *name, const char *text, hipec_policy **policy);

/* Reads and verifies the contents of a .hpb file, which messages call `name`. */
hipec_status hipec_policy_from_bytes(const char *name, const void *bytes, size_t length,
                                     hipec_policy **policy);

/* The compiler's and the verifier's warnings, or "". They are valid until the policy is freed. */
const char *hipec_policy_warnings(const hipec_policy *policy);

/* Sets a parameter. Like the next two, it affects only what is made from the policy afterwards. */
hipec_status hipec_policy_set(hipec_policy *policy, const char *parameter, int64_t value);

/* Sets the seed of the policy's random numbers, which is 1 at first. */
hipec_status hipec_policy_set_seed(hipec_policy *policy, uint64_t seed);

/* Limits the memory that the policy may declare. 0, as at first, means 1 MiB and 1 KiB a slot. */
hipec_status hipec_policy_set_memory_limit(hipec_policy *policy, uint64_t bytes);

void hipec_policy_free(hipec_policy *policy);

/* ---- Counts ---------------------------------------------------------------------------------- */

/* The counts of a replacer or a region. Those that do not apply are 0. */
typedef struct hipec_stats {
    uint64_t references;      /* Accesses. In a region, only those that trapped. */
    uint64_t faults;          /* The part of them whose page was not there. */
    uint64_t page_outs;       /* Pages that left or were flushed after a write. */
    uint64_t commands;        /* The policy's commands that have run. */
    uint64_t capacity;        /* The slots or frames that it has now. */
    uint64_t pinned;          /* Replacer: the slots that have a pin now. */
    uint64_t weight;          /* Weighted replacer: the total weight of its keys now. */
    uint64_t pages_read;      /* Region: pages really read from the file. */
    uint64_t pages_written;   /* Region: pages really written to the file. */
    uint64_t unwritten_pages; /* Region: evicted pages still in memory, since their writes failed. */
} hipec_stats;

/* ---- Your own buffer pool -------------------------------------------------------------------- */

/*
 * Decides which keys a pool keeps, and in which of its slots. It holds no data and does no I/O.
 * Slots count from 0, and stay below the largest capacity that the pool has had.
 */
typedef struct hipec_replacer hipec_replacer;

/* Stands where there is no slot. */
#define HIPEC_NO_SLOT UINT32_MAX

/* A write only sets the modify bit for the policy to see. You keep track of dirty buffers. */
typedef int hipec_access;
enum { HIPEC_READ = 0, HIPEC_WRITE = 1 };

/* A key that has left the pool. Its slot may be given out again, even by the same call. */
typedef struct hipec_evicted {
    uint64_t key;
    uint32_t slot;
} hipec_evicted;

/* What an access came to. The array is valid until the next call that changes the replacer. */
typedef struct hipec_placement {
    /* The slot that holds the key now, or HIPEC_NO_SLOT if a weighted pool turned the key away. */
    uint32_t slot;
    /* Whether it was there already. If not, fill the slot, after writing back the evicted. */
    bool hit;
    /* Most policies evict one key for a miss in a full pool. Some evict several, even on a hit. */
    const hipec_evicted *evicted;
    size_t evicted_count;
} hipec_placement;

/* What shrinking came to. The arrays are valid until the next call that changes the replacer. */
typedef struct hipec_resized {
    const hipec_evicted *evicted;
    size_t evicted_count;
    /* The slots that are out of use, whose buffers can be freed. A weighted pool lists none. */
    const uint32_t *retired;
    size_t retired_count;
} hipec_resized;

/* Makes an empty pool of 1 to 2^26 slots. */
hipec_status hipec_replacer_new(const hipec_policy *policy, uint32_t slots,
                                hipec_replacer **replacer);

/*
 * Makes an empty pool that holds as many keys as fit in a total weight, such as bytes, of 1 to
 * 2^60. It adds slots as it needs them, and `expected_keys`, from 1, is only a guide.
 */
hipec_status hipec_replacer_new_weighted(const hipec_policy *policy, uint64_t max_weight,
                                         uint32_t expected_keys, hipec_replacer **replacer);

/* Tells the policy that `key` is being used, and finds it a slot. It can give HIPEC_ERROR_PINNED. */
hipec_status hipec_replacer_access(hipec_replacer *replacer, uint64_t key, hipec_access access,
                                   hipec_placement *placement);

/* The same for a weighted pool. A key keeps the weight that it came in with. */
hipec_status hipec_replacer_access_weighted(hipec_replacer *replacer, uint64_t key,
                                            hipec_access access, uint64_t weight,
                                            hipec_placement *placement);

/* Keeps the key in `slot` from being evicted, until it has been unpinned as many times. */
hipec_status hipec_replacer_pin(hipec_replacer *replacer, uint32_t slot);
hipec_status hipec_replacer_unpin(hipec_replacer *replacer, uint32_t slot);

/* Whether `key` is in the pool, and in which slot. Asking is not an access. `slot` may be NULL. */
bool hipec_replacer_find(const hipec_replacer *replacer, uint64_t key, uint32_t *slot);

/* Whether `slot` holds a key, and which. `key` may be NULL. */
bool hipec_replacer_key(const hipec_replacer *replacer, uint32_t slot, uint64_t *key);

/* Takes `key` out with its pins, and gives the slot that it was in. `slot` may be NULL. */
hipec_status hipec_replacer_remove(hipec_replacer *replacer, uint64_t key, uint32_t *slot);

/* Renames a key. It keeps its slot, its pins and its place in the policy. */
hipec_status hipec_replacer_rekey(hipec_replacer *replacer, uint64_t old_key, uint64_t new_key);

/* Changes the number of slots. The policy chooses those to retire. After an error nothing has changed. */
hipec_status hipec_replacer_resize(hipec_replacer *replacer, uint32_t slots, hipec_resized *resized);

/* The same for a weighted pool. */
hipec_status hipec_replacer_set_max_weight(hipec_replacer *replacer, uint64_t max_weight,
                                           hipec_resized *resized);

/* Takes every key out, pinned or not, and starts the policy and the counts afresh. */
hipec_status hipec_replacer_clear(hipec_replacer *replacer);

/* Hands every key, slot and pin to another policy. The seed and the memory limit stay as they were. */
hipec_status hipec_replacer_swap_policy(hipec_replacer *replacer, const hipec_policy *policy);

/* Sets the `_trace_time` that the policy sees. Until the first call it is the count of accesses. */
hipec_status hipec_replacer_set_time(hipec_replacer *replacer, uint64_t time);

/* Gives the counts. Pass `sizeof *stats` as `size`. */
hipec_status hipec_replacer_stats(const hipec_replacer *replacer, hipec_stats *stats, size_t size);

/*
 * Gives HIPEC_ERROR_POLICY_FAILED, with the source line as its message, if the policy has failed.
 * Accesses go on succeeding, under FIFO with second chance, until the pool is cleared or its policy
 * is swapped.
 */
hipec_status hipec_replacer_check(const hipec_replacer *replacer);

void hipec_replacer_free(hipec_replacer *replacer);

/* ---- Real memory (Linux 5.11 or later, with no privileges) ----------------------------------- */

/* A memory budget, which its regions share. After a fork, the child must make its own. */
typedef struct hipec_pager hipec_pager;

/* Memory, perhaps far larger than the budget, whose resident pages a policy chooses. */
typedef struct hipec_region hipec_region;

/* Keeps part of a region safe for system calls. */
typedef struct hipec_io_guard hipec_io_guard;

enum {
    /* Read and write with O_DIRECT, past the kernel's page cache. */
    HIPEC_PAGER_DIRECT_IO = 1,
    /* Serve faults on threads, and not in a SIGBUS handler. Set it if you block or handle SIGBUS. */
    HIPEC_PAGER_HANDLER_THREAD = 2,
    /* Let system calls fault on a region too. It needs CAP_SYS_PTRACE or /dev/userfaultfd. */
    HIPEC_PAGER_KERNEL_FAULTS = 4
};

/* Start from HIPEC_PAGER_OPTIONS_INIT. A field that is 0 or NULL has its default. */
typedef struct hipec_pager_options {
    size_t size;           /* Of this struct. */
    const char *directory; /* For the swap file: by default $TMPDIR, or else /var/tmp. */
    uint32_t flags;        /* Any of HIPEC_PAGER_*. */
    uint32_t timeout_ms;   /* The longest that one event of a policy may run: by default 1,000. */
} hipec_pager_options;
#define HIPEC_PAGER_OPTIONS_INIT {sizeof(hipec_pager_options), NULL, 0, 0}

/* Start from HIPEC_REGION_OPTIONS_INIT. A field that is 0 or NULL has its default. */
typedef struct hipec_region_options {
    size_t size;        /* Of this struct. */
    const char *trace;  /* A file to create, for a trace of the references that trap: by default none. */
    uint32_t frames;    /* minFrame, the pages that it always has room for: by default the whole budget. */
    uint32_t page_size; /* By default the system's, and otherwise a multiple of that. */
} hipec_region_options;
#define HIPEC_REGION_OPTIONS_INIT {sizeof(hipec_region_options), NULL, 0, 0}

/* Makes a pager that keeps at most `budget` bytes of its regions in memory. `options` may be NULL. */
hipec_status hipec_pager_new(uint64_t budget, const hipec_pager_options *options,
                             hipec_pager **pager);

/*
 * Gives HIPEC_ERROR_IO if evicted pages cannot be written, as on a full disk. They stay in memory
 * and are tried again. Once they take a quarter of the budget stores wait, and after a minute of
 * that the process dies of SIGBUS.
 */
hipec_status hipec_pager_check(const hipec_pager *pager);

void hipec_pager_free(hipec_pager *pager);

/* Makes a region of `length` zeros, whose evicted pages go to the swap file. `options` may be NULL. */
hipec_status hipec_region_allocate(const hipec_pager *pager, const hipec_policy *policy,
                                   size_t length, const hipec_region_options *options,
                                   hipec_region **region);

/*
 * Maps the whole of a file, for reading alone or for writing too, and takes an advisory lock on it.
 * Nothing else may write to the file while the region lives. `options` may be NULL.
 */
hipec_status hipec_region_map(const hipec_pager *pager, const hipec_policy *policy,
                              const char *path, hipec_access access,
                              const hipec_region_options *options, hipec_region **region);

/*
 * The region's first byte, aligned to the system's page size. Load and store as in any memory, from
 * any thread. A system call that is given these bytes needs a guard, or HIPEC_PAGER_KERNEL_FAULTS.
 */
void *hipec_region_data(const hipec_region *region);

/* The region's length in bytes. */
size_t hipec_region_length(const hipec_region *region);

/* Returns once the file durably has everything that was stored before the call. */
hipec_status hipec_region_flush(const hipec_region *region);

/*
 * Brings in the pages that the bytes touch, and keeps them. These pins do not nest. All but one of
 * the region's frames can be pinned.
 */
hipec_status hipec_region_pin(const hipec_region *region, size_t offset, size_t length);
hipec_status hipec_region_unpin(const hipec_region *region, size_t offset, size_t length);

/* Pins the bytes and makes them safe for any system call, until the guard is freed. */
hipec_status hipec_region_pin_for_io(const hipec_region *region, size_t offset, size_t length,
                                     hipec_io_guard **guard);
void hipec_io_guard_free(hipec_io_guard *guard);

/* Reads the pages that the bytes touch now, ahead of use. */
hipec_status hipec_region_prefetch(const hipec_region *region, size_t offset, size_t length);

/*
 * Drops the unpinned pages that lie wholly in the bytes, without writing them. They then read as
 * zeros. No other thread may use those bytes during the call.
 */
hipec_status hipec_region_discard(const hipec_region *region, size_t offset, size_t length);

/* Runs the policy's Hint event with this integer. */
hipec_status hipec_region_send(const hipec_region *region, int64_t message);

/* Hands the resident pages to another policy. The seed and the memory limit stay as they were. */
hipec_status hipec_region_swap_policy(const hipec_region *region, const hipec_policy *policy);

/* Gives the counts. Pass `sizeof *stats` as `size`. */
hipec_status hipec_region_stats(const hipec_region *region, hipec_stats *stats, size_t size);

/* Gives HIPEC_ERROR_POLICY_FAILED if the policy has failed, and FIFO with second chance stands in. */
hipec_status hipec_region_check(const hipec_region *region);

/*
 * Unmaps the region. It writes a file's dirty pages, but does not wait for the disk, and can only
 * print an error. Call hipec_region_flush first to be sure of them.
 */
void hipec_region_free(hipec_region *region);

/* ---- SQLite ---------------------------------------------------------------------------------- */

/*
 * Has SQLite run `policy` in the page cache of every connection:
 *
 *     hipec_sqlite_install(policy, sqlite3_config);
 *
 * Passing the function means that hipec need not link SQLite, and works with a copy that you
 * compile in. Call it before any other use of SQLite, or after sqlite3_shutdown, and while no other
 * thread uses SQLite. This library must stay loaded for as long as SQLite is in use.
 */
hipec_status hipec_sqlite_install(const hipec_policy *policy, int (*config)(int, ...));

/* Gives HIPEC_ERROR_POLICY_FAILED if the installed policy has failed in any cache. */
hipec_status hipec_sqlite_check(void);

#ifdef __cplusplus
}
#endif

#endif /* HIPEC_H */
