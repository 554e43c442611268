/* Preloaded into hhforge, it spoils one of its writes, syncs, renames or truncations.
 *
 * FAULT_AT    the number of that call, from 1
 * FAULT_CALL  count only calls of this name
 * FAULT       error: the call fails.  full: so do all later ones.  kill: the process dies, in a
 *             write after half of the bytes.  hang: the call never returns.
 * FAULT_LOG   a file that gets the call's name, if the fault was reached
 * NO_LOCKS    if set, flock fails as on a file system that is mounted without locks
 * SMB         if set, locks are mandatory as on an SMB share: I/O on a locked file fails with EACCES
 *             through every descriptor but the one that locked it
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

enum verdict { PASS, FAIL, DIE };

static int is(const char *variable, const char *value) {
    return getenv(variable) && !strcmp(getenv(variable), value);
}

static enum verdict judge(const char *call) {
    static atomic_long calls;
    if (!getenv("FAULT_AT") || (getenv("FAULT_CALL") && !is("FAULT_CALL", call))) return PASS;
    long past = ++calls - atol(getenv("FAULT_AT"));
    if (past < 0 || (past > 0 && !is("FAULT", "full"))) return PASS;
    if (past == 0 && getenv("FAULT_LOG")) {
        int log = open(getenv("FAULT_LOG"), O_WRONLY | O_CREAT | O_TRUNC, 0644);
        REAL(write)(log, call, strlen(call));
        close(log);
    }
    while (is("FAULT", "hang")) pause();
    errno = is("FAULT", "full") ? ENOSPC : EIO;
    return is("FAULT", "kill") ? DIE : FAIL;
}

static int spoil(enum verdict verdict) {
    if (verdict == DIE) kill(getpid(), SIGKILL);
    return -1;
}

static int is_file(int descriptor) {
    struct stat found;
    return descriptor > 2 && !fstat(descriptor, &found) && S_ISREG(found.st_mode);
}

/* The inode that each descriptor has locked. */
static ino_t locked[4096];

static int is_barred(int file) {
    struct stat found;
    char path[40];
    if (!getenv("SMB") || !is_file(file) || fstat(file, &found) || locked[file] == found.st_ino) return 0;
    sprintf(path, "/proc/self/fd/%d", file);
    int probe = open(path, O_RDONLY);
    int is_locked = REAL(flock)(probe, LOCK_SH | LOCK_NB) && errno == EWOULDBLOCK;
    close(probe);
    if (is_locked) errno = EACCES;
    return is_locked;
}

ssize_t read(int file, void *bytes, size_t count) {
    return is_barred(file) ? -1 : REAL(read)(file, bytes, count);
}

ssize_t pread64(int file, void *bytes, size_t count, off64_t offset) {
    return is_barred(file) ? -1 : REAL(pread64)(file, bytes, count, offset);
}

ssize_t write(int file, const void *bytes, size_t count) {
    if (is_barred(file)) return -1;
    enum verdict verdict = is_file(file) ? judge("write") : PASS;
    if (verdict == DIE) REAL(write)(file, bytes, count / 2);
    return verdict ? spoil(verdict) : REAL(write)(file, bytes, count);
}

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
    if (is_barred(file)) return -1;
    enum verdict verdict = judge("pwrite");
    if (verdict == DIE) REAL(pwrite64)(file, bytes, count / 2, offset);
    return verdict ? spoil(verdict) : REAL(pwrite64)(file, bytes, count, offset);
}

#define WRAP(name, parameters, arguments)                        \
    int name parameters {                                        \
        enum verdict verdict = judge(#name);                     \
        return verdict ? spoil(verdict) : REAL(name) arguments; \
    }

WRAP(fsync, (int file), (file))
WRAP(fdatasync, (int file), (file))
WRAP(ftruncate64, (int file, off64_t length), (file, length))
WRAP(rename, (const char *from, const char *to), (from, to))

int flock(int file, int operation) {
    struct stat found;
    if (!getenv("NO_LOCKS")) {
        int failed = REAL(flock)(file, operation);
        if (!failed && getenv("SMB") && !fstat(file, &found)) locked[file] = found.st_ino;
        return failed;
    }
    errno = ENOSYS;
    return -1;
}
