#include "config/authorities.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static bool authorities_read(FILE *file, const char *path, struct error *error)
{
    STACK_OF(X509_INFO) *items = PEM_X509_INFO_read(file, NULL, NULL, "");
    const char *reason = ERR_reason_error_string(ERR_peek_last_error());
    ERR_clear_error();
    if (!items)
        return error_set(error, "%s is damaged (%s)", path, reason ? reason : "no reason given");

    bool found = false;
    for (int i = 0; i < sk_X509_INFO_num(items); i++)
        found |= sk_X509_INFO_value(items, i)->x509 != NULL;
    sk_X509_INFO_pop_free(items, X509_INFO_free);
    return found || error_set(error, "%s holds no certificate in PEM form", path);
}

bool authorities_check(const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return error_set(error, "%s is not a file", path);
    FILE *file = fopen(path, "re");
    if (!file)
        return error_set(error, "cannot read %s: %s", path, strerror(errno));
    bool usable = authorities_read(file, path, error);
    fclose(file);
    return usable;
}
