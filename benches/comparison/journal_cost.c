/* Preloaded into hhforge, it writes four numbers to the file $JOURNAL_COST when the run ends:
 * the CPU seconds in reads and writes of checkpoints and leases, the seconds in their syncs,
 * the bytes of those reads and writes, and the most CPU seconds that passed without a saved unit. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static atomic_long copying, syncing, bytes, last_saved, longest;

static long now(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

static int is_named(int file, const char *part) {
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, part);
}

static void saved(void) {
    long time = now(CLOCK_PROCESS_CPUTIME_ID), gap = time - atomic_exchange(&last_saved, time);
    if (gap > longest) longest = gap;
}

#define TIMED(sum, clock, call)                          \
    if (!is_named(file, ".checkpoint")) return call;     \
    long start = now(clock), result = call;              \
    sum += now(clock) - start;

ssize_t pwrite64(int file, const void *buffer, size_t count, off64_t offset) {
    TIMED(copying, CLOCK_THREAD_CPUTIME_ID, REAL(pwrite64)(file, buffer, count, offset))
    if (!is_named(file, "-lease")) saved();
    bytes += count;
    return result;
}

ssize_t pread64(int file, void *buffer, size_t count, off64_t offset) {
    TIMED(copying, CLOCK_THREAD_CPUTIME_ID, REAL(pread64)(file, buffer, count, offset))
    bytes += count;
    return result;
}

int fdatasync(int file) {
    TIMED(syncing, CLOCK_MONOTONIC, REAL(fdatasync)(file))
    return result;
}

__attribute__((destructor)) static void report(void) {
    FILE *out = bytes ? fopen(getenv("JOURNAL_COST"), "w") : NULL;
    if (!out) return;
    saved();
    fprintf(out, "%f %f %ld %f\n", copying / 1e9, syncing / 1e9, bytes, longest / 1e9);
    fclose(out);
}
