#include "store/state_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

struct saved {
    const char *name;
    bool whole;
};

static const struct saved OBJECTS = {"objects", true};
static const struct saved MODEL = {"model", false};
static const char UNFINISHED[] = "unfinished";

struct state_dir {
    int descriptor; /* holds the lock */
    char path[];
};

bool state_dir_check(const char *path, struct error *error)
{
    struct stat status;
    if (!path)
        return true;
    int fault = stat(path, &status) != 0 ? errno : S_ISDIR(status.st_mode) ? 0 : ENOTDIR;
    return fault == 0 || fault == ENOENT ||
           error_set(error, "cannot use %s as state_dir: %s", path, strerror(fault));
}

static bool directory_create(char *path)
{
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(path, S_IRWXU | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH); /* the last one tells */
        *slash = '/';
    }
    return mkdir(path, S_IRWXU) == 0 || errno == EEXIST;
}

static bool state_dir_take(struct state_dir *dir, struct error *error)
{
    if (directory_create(dir->path))
        dir->descriptor = open(dir->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (dir->descriptor < 0 || faccessat(dir->descriptor, ".", W_OK, AT_EACCESS) != 0)
        return error_set(error, "%s", strerror(errno));
    if (flock(dir->descriptor, LOCK_EX | LOCK_NB) != 0)
        return error_set(error, "%s",
                         errno == EWOULDBLOCK ? "another process is using it" : strerror(errno));
    unlinkat(dir->descriptor, UNFINISHED, 0);
    return true;
}

struct state_dir *state_dir_open(const char *path, struct error *error)
{
    struct state_dir *dir = malloc(sizeof *dir + strlen(path) + 1);
    if (!dir) {
        error_set(error, "out of memory");
        return NULL;
    }
    dir->descriptor = -1;
    memcpy(dir->path, path, strlen(path) + 1);
    if (!state_dir_take(dir, error)) {
        error_wrap(error, "cannot use %s as state_dir", path);
        state_dir_close(dir);
        return NULL;
    }
    return dir;
}

void state_dir_close(struct state_dir *dir)
{
    if (dir && dir->descriptor >= 0)
        close(dir->descriptor);
    free(dir);
}

/* Snapshots hold responses and the hash seed, so only the owner may read them. */
static FILE *file_open(const struct state_dir *dir, const char *name, bool writing)
{
    int flags = O_CLOEXEC | O_NOFOLLOW | (writing ? O_WRONLY | O_CREAT | O_TRUNC : O_RDONLY);
    int descriptor = openat(dir->descriptor, name, flags, S_IRUSR | S_IWUSR);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, writing ? "w" : "r");
    if (!file && descriptor >= 0)
        close(descriptor);
    return file;
}

static bool file_read(const struct state_dir *dir, struct saved saved, FILE *file,
                      struct store *store, double *heard_until, struct error *error)
{
    if (saved.whole &&
        (unlinkat(dir->descriptor, saved.name, 0) != 0 || fsync(dir->descriptor) != 0))
        return error_set(error, "it cannot be removed: %s", strerror(errno));
    struct snapshot_times times = {clock_now(), clock_wall(), *heard_until};
    if (!snapshot_read(store, file, &times, error))
        return false;
    *heard_until = times.heard_until;
    return true;
}

struct store *state_dir_restore(struct state_dir *dir, struct store *(*create)(void *context),
                                void *context, double *heard_until)
{
    const struct saved files[] = {OBJECTS, MODEL};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct error error;
        FILE *file = file_open(dir, files[i].name, false);
        if (!file) {
            if (errno != ENOENT)
                log_warning("starting without %s/%s: %s", dir->path, files[i].name,
                            strerror(errno));
            /* Were it left, a later start might read it, and undo the purges in between. */
            if (files[i].whole)
                unlinkat(dir->descriptor, OBJECTS.name, 0);
            continue;
        }
        struct store *store = create(context);
        bool read = store && file_read(dir, files[i], file, store, heard_until, &error);
        fclose(file);
        if (!store)
            return NULL;
        if (read) {
            struct store_status status;
            store_status(store, &status);
            log_info("restored %s/%s: %ju objects", dir->path, files[i].name,
                     (uintmax_t)status.objects);
            return store;
        }
        log_warning("starting without %s/%s: %s", dir->path, files[i].name, error.message);
        store_destroy(store);
    }
    return create(context);
}

/* Gives the unfinished file its name, if it has been `written`, and closes it. */
static bool file_finish(const struct state_dir *dir, FILE *file, const char *name, bool written,
                        struct error *error)
{
    if (written && (fflush(file) != 0 || fsync(fileno(file)) != 0 ||
                    renameat(dir->descriptor, UNFINISHED, dir->descriptor, name) != 0 ||
                    fsync(dir->descriptor) != 0))
        written = error_set(error, "%s", strerror(errno));
    fclose(file);
    return written;
}

static void file_give_up(const struct state_dir *dir, const char *name, const struct error *error)
{
    log_error("cannot save %s/%s: %s", dir->path, name, error->message);
    unlinkat(dir->descriptor, UNFINISHED, 0);
}

static bool file_write(const struct state_dir *dir, struct saved saved, struct store *store,
                       double heard_until, struct error *error)
{
    FILE *file = file_open(dir, UNFINISHED, true);
    if (!file)
        return error_set(error, "%s", strerror(errno));
    struct snapshot_times times = {clock_now(), clock_wall(), heard_until};
    bool written = snapshot_write(store, file, saved.whole, &times, error);
    return file_finish(dir, file, saved.name, written, error);
}

static void state_dir_save(struct state_dir *dir, struct saved saved, struct store *store,
                           double heard_until)
{
    struct error error;
    if (!file_write(dir, saved, store, heard_until, &error))
        file_give_up(dir, saved.name, &error);
}

void state_dir_save_model(struct state_dir *dir, struct store *store)
{
    state_dir_save(dir, MODEL, store, clock_now());
}

void state_dir_save_all(struct state_dir *dir, struct store *store, double heard_until)
{
    state_dir_save_model(dir, store);
    state_dir_save(dir, OBJECTS, store, heard_until);
}

void state_dir_write(struct state_dir *dir, const char *name, struct str bytes)
{
    struct error error;
    FILE *file = file_open(dir, UNFINISHED, true);
    bool written = (file && fwrite(bytes.ptr, 1, bytes.len, file) == bytes.len) ||
                   error_set(&error, "%s", strerror(errno));
    if (!file || !file_finish(dir, file, name, written, &error))
        file_give_up(dir, name, &error);
}

bool state_dir_read(struct state_dir *dir, const char *name, struct buffer *out)
{
    FILE *file = file_open(dir, name, false);
    for (char *place;
         file && !feof(file) && !ferror(file) && (place = buffer_reserve(out, BUFSIZ));)
        out->len += fread(place, 1, BUFSIZ, file);
    bool is_read = file && feof(file) && !ferror(file);
    if (!is_read && (file || errno != ENOENT))
        log_warning("starting without %s/%s: %s", dir->path, name, strerror(errno));
    if (file)
        fclose(file);
    return is_read;
}
