// Puts its own data where data.bin was mapped, in every way that there is, and then makes hipec
// evict those pages of the file. It fails if any of the data is lost.
#define _GNU_SOURCE
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { BLOCK = 4096, SIZE = 16 << 20, PART = 1 << 20 };
enum { OWN = MAP_PRIVATE | MAP_ANONYMOUS, WRITABLE = PROT_READ | PROT_WRITE };

static void touch(volatile char *start, long length) {
    for (long at = 0; at < length; at += BLOCK) start[at];
}

int main(void) {
    int file = open("data.bin", O_RDONLY);
    char *mapped = mmap(NULL, PART, PROT_READ, MAP_PRIVATE, file, 0);
    mapped = mremap(mapped, PART, SIZE, MREMAP_MAYMOVE);
    touch(mapped, 5 * PART);

    munmap(mapped, PART);
    syscall(SYS_mmap, mapped, PART, WRITABLE, OWN | MAP_FIXED, -1, 0);
    mmap(mapped + PART, PART, WRITABLE, OWN | MAP_FIXED, -1, 0);
    char *other = mmap(NULL, PART, WRITABLE, OWN, -1, 0);
    mremap(other, PART, PART, MREMAP_MAYMOVE | MREMAP_FIXED, mapped + 2 * PART);
    mprotect(mapped + 3 * PART, PART, WRITABLE);
    // hipec does not hear of this one.
    syscall(SYS_mmap, mapped + 4 * PART, PART, WRITABLE, OWN | MAP_FIXED, -1, 0);
    memset(mapped, 7, 5 * PART);

    char *whole = mmap(NULL, SIZE, PROT_READ, MAP_SHARED, file, 0);
    for (int pass = 0; pass < 4; pass++) touch(whole, SIZE);
    for (long at = 0; at < 5 * PART; at += BLOCK) {
        if (mapped[at] != 7) return 1;
    }
    return memcmp(mapped + 5 * PART, whole + 5 * PART, SIZE - 5 * PART) != 0;
}
