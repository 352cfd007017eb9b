#include "server/credential.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "base/log.h"
#include "config/config.h"

enum {
    LONGEST_HOST_NAME = 255
};

struct credential {
    X509 *leaf;
    STACK_OF(X509) * intermediates;
    EVP_PKEY *key;
    struct buffer names; /* those that it is for, each followed by a space */
};

static bool error_from_openssl(struct error *error, const char *path, const char *what)
{
    const char *reason = ERR_reason_error_string(ERR_peek_last_error());
    ERR_clear_error();
    return error_set(error, "%s: %s (%s)", path, what, reason ? reason : "no reason given");
}

static FILE *open_pem(const char *path, struct error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        error_set(error, "cannot read %s: %s", path, strerror(errno));
    return file;
}

/* A daemon has nobody to ask. */
static int refuse_passphrase(UNUSED char *room, UNUSED int size, UNUSED int writing,
                             UNUSED void *argument)
{
    return -1;
}

static bool credential_read_intermediates(struct credential *credential, FILE *file)
{
    credential->intermediates = sk_X509_new_null();
    X509 *next;
    while ((next = PEM_read_X509(file, NULL, refuse_passphrase, NULL))) {
        if (sk_X509_push(credential->intermediates, next) <= 0) {
            X509_free(next);
            return false;
        }
    }
    return ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
}

static bool credential_read_chain(struct credential *credential, const char *path,
                                  struct error *error)
{
    FILE *file = open_pem(path, error);
    if (!file)
        return false;
    credential->leaf = PEM_read_X509(file, NULL, refuse_passphrase, NULL);
    bool whole = credential->leaf && credential_read_intermediates(credential, file);
    fclose(file);
    if (!whole)
        return error_from_openssl(error, path, "not a chain of PEM certificates");
    ERR_clear_error();
    return true;
}

static bool credential_read_key(struct credential *credential, const char *path,
                                struct error *error)
{
    FILE *file = open_pem(path, error);
    if (!file)
        return false;
    credential->key = PEM_read_PrivateKey(file, NULL, refuse_passphrase, NULL);
    fclose(file);
    return credential->key || error_from_openssl(error, path, "no unencrypted PEM private key");
}

static void credential_add_name(struct credential *credential, struct str name)
{
    buffer_append(&credential->names, name);
    buffer_append_char(&credential->names, ' ');
}

/* The alternative names, or the common name of a certificate that has none. */
static bool credential_list_names(struct credential *credential, struct error *error)
{
    GENERAL_NAMES *names = X509_get_ext_d2i(credential->leaf, NID_subject_alt_name, NULL, NULL);
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);
        if (name->type == GEN_DNS)
            credential_add_name(credential, (struct str){(const char *)name->d.dNSName->data,
                                                         (size_t)name->d.dNSName->length});
    }
    GENERAL_NAMES_free(names);

    char common[LONGEST_HOST_NAME + 1];
    if (credential->names.len == 0 &&
        X509_NAME_get_text_by_NID(X509_get_subject_name(credential->leaf), NID_commonName, common,
                                  sizeof common) > 0)
        credential_add_name(credential, str_from(common));
    return !credential->names.failed || error_set(error, "out of memory");
}

bool credential_equip(const struct credential *credential, SSL *ssl)
{
    return SSL_use_cert_and_key(ssl, credential->leaf, credential->key, credential->intermediates,
                                true) == 1;
}

static bool credential_read(struct credential *credential, const char *chain_path,
                            const char *key_path, SSL_CTX *context, struct error *error)
{
    if (!credential_read_chain(credential, chain_path, error) ||
        !credential_read_key(credential, key_path, error) ||
        !credential_list_names(credential, error))
        return false;
    if (X509_check_private_key(credential->leaf, credential->key) != 1) {
        ERR_clear_error();
        return error_set(error, "%s is not the key of the certificate in %s", key_path, chain_path);
    }
    SSL *trial = SSL_new(context);
    bool usable = trial && credential_equip(credential, trial);
    SSL_free(trial);
    return usable || error_from_openssl(error, chain_path, "the certificate cannot be used");
}

struct credential *credential_load(const struct certificate *files, SSL_CTX *context,
                                   struct error *error)
{
    struct credential *credential = calloc(1, sizeof *credential);
    if (!credential) {
        error_set(error, "out of memory");
        return NULL;
    }
    if (!credential_read(credential, files->chain, files->key, context, error)) {
        credential_destroy(credential);
        return NULL;
    }
    if (X509_cmp_current_time(X509_get0_notAfter(credential->leaf)) < 0)
        log_warning("%s: the certificate has expired", files->chain);
    return credential;
}

void credential_destroy(struct credential *credential)
{
    if (!credential)
        return;
    X509_free(credential->leaf);
    sk_X509_pop_free(credential->intermediates, X509_free);
    EVP_PKEY_free(credential->key);
    buffer_free(&credential->names);
    free(credential);
}

bool credential_has_name(const struct credential *credential, struct str prefix, struct str rest)
{
    for (struct str names = buffer_str(&credential->names); names.len;) {
        struct str name = str_cut(&names, ' ');
        if (str_starts_with(name, prefix) && str_equal_nocase(str_skip(name, prefix.len), rest))
            return true;
    }
    return false;
}
