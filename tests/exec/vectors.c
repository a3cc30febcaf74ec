// Copies data.bin to out.bin with one read and one write of several buffers: vectors WAY
//
// WAY is 0 for readv and writev, 1 for preadv and pwritev, and 2 for the forms with flags.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdlib.h>
#include <sys/uio.h>
#include <unistd.h>

enum { SIZE = 16 << 20, ODD = 5000, PAST_THE_END = 77 };

int main(int count, char **arguments) {
    int way = atoi(arguments[count - 1]);
    int from = open("data.bin", O_RDONLY), to = open("out.bin", O_WRONLY | O_CREAT | O_TRUNC, 0644);
    struct iovec parts[] = {
        {malloc(ODD), ODD},
        {NULL, 0},
        {malloc(SIZE), SIZE - ODD + PAST_THE_END},
        {malloc(ODD), ODD},
    };
    ssize_t in = way == 0   ? readv(from, parts, 4)
                 : way == 1 ? preadv(from, parts, 4, 0)
                            : preadv2(from, parts, 4, -1, 0);
    parts[2].iov_len -= PAST_THE_END;
    ssize_t out = way == 0   ? writev(to, parts, 3)
                  : way == 1 ? pwritev(to, parts, 3, 0)
                             : pwritev2(to, parts, 3, 0, 0);
    return in != SIZE || out != SIZE || lseek(from, 0, SEEK_CUR) != (way == 1 ? 0 : SIZE) ||
           writev(from, parts, 3) != -1 || readv(from, NULL, 1) != -1;
}
