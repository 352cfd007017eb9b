#include "server/keyring.h"

#include <openssl/ssl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/log.h"
#include "base/macros.h"
#include "config/config.h"
#include "server/credential.h"

/* What tells one state of a file from another; all zero if it is out of reach. Unlike inotify, stat
 * sees through every link on the way and works on every file system. */
struct file_stamp {
    uint64_t device;
    uint64_t inode;
    int64_t size;
    struct timespec changed; /* its contents, owner or mode */
};

struct stamps {
    struct file_stamp chain;
    struct file_stamp key;
};

struct slot {
    const struct certificate *files;
    struct credential *credential;
    struct stamps loaded;
    struct stamps seen; /* at the last refresh */
    bool warned;        /* of the files as they were seen */
};

/* The certificates of one config. */
struct slots {
    struct config *config;
    size_t count;
    struct slot items[];
};

struct keyring {
    SSL_CTX *context;
    pthread_rwlock_t lock; /* guards `current` and its credentials */
    struct slots *current;
    struct slots *prepared;
};

static struct file_stamp file_stamp_of(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) /* a pipe cannot be read twice */
        return (struct file_stamp){0};
    return (struct file_stamp){status.st_dev, status.st_ino, status.st_size, status.st_ctim};
}

static struct stamps stamps_of(const struct certificate *files)
{
    return (struct stamps){file_stamp_of(files->chain), file_stamp_of(files->key)};
}

static bool file_stamp_equal(struct file_stamp a, struct file_stamp b)
{
    return a.device == b.device && a.inode == b.inode && a.size == b.size &&
           a.changed.tv_sec == b.changed.tv_sec && a.changed.tv_nsec == b.changed.tv_nsec;
}

static bool stamps_equal(struct stamps a, struct stamps b)
{
    return file_stamp_equal(a.chain, b.chain) && file_stamp_equal(a.key, b.key);
}

static void slots_destroy(struct slots *slots)
{
    if (!slots)
        return;
    for (size_t i = 0; i < slots->count; i++)
        credential_destroy(slots->items[i].credential);
    config_unref(slots->config);
    free(slots);
}

static struct slots *slots_load(struct config *config, SSL_CTX *context, struct error *error)
{
    struct slots *slots =
        calloc(1, sizeof *slots + config->certificate_count * sizeof(struct slot));
    if (!slots) {
        error_set(error, "out of memory");
        return NULL;
    }
    slots->config = config_ref(config);
    for (; slots->count < config->certificate_count; slots->count++) {
        struct slot *slot = &slots->items[slots->count];
        slot->files = &config->certificates[slots->count];
        slot->loaded = slot->seen = stamps_of(slot->files);
        if (!(slot->credential = credential_load(slot->files, context, error))) {
            slots_destroy(slots);
            return NULL;
        }
    }
    return slots;
}

struct keyring *keyring_create(SSL_CTX *context)
{
    struct keyring *keyring = calloc(1, sizeof *keyring);
    if (keyring) {
        keyring->context = context;
        pthread_rwlock_init(&keyring->lock, NULL);
    }
    return keyring;
}

void keyring_destroy(struct keyring *keyring)
{
    if (!keyring)
        return;
    slots_destroy(keyring->current);
    slots_destroy(keyring->prepared);
    pthread_rwlock_destroy(&keyring->lock);
    free(keyring);
}

bool keyring_prepare(struct keyring *keyring, struct config *config, struct error *error)
{
    slots_destroy(keyring->prepared);
    keyring->prepared = slots_load(config, keyring->context, error);
    return keyring->prepared != NULL;
}

void keyring_commit(struct keyring *keyring)
{
    struct slots *old = keyring->current;
    pthread_rwlock_wrlock(&keyring->lock);
    keyring->current = keyring->prepared;
    pthread_rwlock_unlock(&keyring->lock);
    keyring->prepared = NULL;
    slots_destroy(old);
}

/* A failure is tried again at each refresh, because its cause need not lie in the files. */
static void keyring_renew(struct keyring *keyring, struct slot *slot)
{
    struct error error;
    struct credential *renewed = credential_load(slot->files, keyring->context, &error);
    if (!stamps_equal(stamps_of(slot->files), slot->seen)) { /* a writer was at work meanwhile */
        credential_destroy(renewed);
        return;
    }
    if (!renewed) {
        if (!slot->warned)
            log_warning("the certificate in use is kept: %s", error.message);
        slot->warned = true;
        return;
    }
    struct credential *old = slot->credential;
    pthread_rwlock_wrlock(&keyring->lock);
    slot->credential = renewed;
    pthread_rwlock_unlock(&keyring->lock);
    credential_destroy(old);
    slot->loaded = slot->seen;
    log_info("now using the new certificate in %s", slot->files->chain);
}

void keyring_refresh(struct keyring *keyring)
{
    for (size_t i = 0; i < keyring->current->count; i++) {
        struct slot *slot = &keyring->current->items[i];
        struct stamps now = stamps_of(slot->files);
        if (!stamps_equal(now, slot->seen)) {
            slot->seen = now;
            slot->warned = false;
        } else if (!stamps_equal(now, slot->loaded)) {
            keyring_renew(keyring, slot);
        }
    }
}

/* A handshake holds one certificate for each type of key, and picks the one that suits the client.
 * Going backwards lets the first of a type replace the later ones. */
static bool slots_equip_named(const struct slots *slots, SSL *ssl, struct str prefix,
                              struct str rest)
{
    bool equipped = false;
    for (size_t i = slots->count; i-- > 0;)
        if (credential_has_name(slots->items[i].credential, prefix, rest))
            equipped |= credential_equip(slots->items[i].credential, ssl);
    return equipped;
}

bool keyring_equip(struct keyring *keyring, SSL *ssl)
{
    struct str host = str_from(SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name));
    struct str parent = str_skip(host, str_find(host, '.'));
    pthread_rwlock_rdlock(&keyring->lock);
    const struct slots *slots = keyring->current;
    bool equipped = slots_equip_named(slots, ssl, STR(""), host) ||
                    slots_equip_named(slots, ssl, STR("*"), parent) ||
                    (slots->count > 0 && credential_equip(slots->items[0].credential, ssl));
    pthread_rwlock_unlock(&keyring->lock);
    return equipped;
}
