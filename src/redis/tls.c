#include "redis/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>

#include "base/address.h"

struct redis_tls {
    SSL_CTX *context;
    const struct redis_url *url;
};

static bool host_is_address(const char *host)
{
    return address_parse_host(str_from(host), &(struct address){0});
}

static bool certificate_is_for(X509 *certificate, const char *host)
{
    if (host_is_address(host))
        return X509_check_ip_asc(certificate, host, 0) == 1;

    /* OpenSSL would take a leading dot to stand for any subdomain. */
    size_t length = strlen(host) - str_ends_with(str_from(host), STR("."));
    return host[0] != '.' && X509_check_host(certificate, host, length,
                                             X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, NULL) == 1;
}

/* OpenSSL's own check of names cannot take either an address or a name. */
static int on_verify(X509_STORE_CTX *store, void *argument)
{
    const struct redis_url *url = ((const struct redis_tls *)argument)->url;
    const SSL *ssl = X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx());
    const struct redis_endpoint *endpoint = SSL_get_app_data(ssl);
    X509 *certificate = X509_STORE_CTX_get0_cert(store);
    if (X509_verify_cert(store) != 1)
        return 0;

    bool named = certificate_is_for(certificate, endpoint->host);
    for (size_t i = 0; i < url->endpoint_count && !named; i++)
        named = certificate_is_for(certificate, url->endpoints[i].host);
    if (!named)
        X509_STORE_CTX_set_error(store, X509_V_ERR_HOSTNAME_MISMATCH);
    return named;
}

static bool file_blame(const char *setting, const char *path, struct error *error)
{
    unsigned long code = ERR_peek_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    ERR_clear_error();
    return error_set(error, "%s: cannot use %s: %s", setting, path,
                     reason ? reason : "it is not in PEM form");
}

static bool context_read_files(SSL_CTX *context, const struct redis_tls_files *files,
                               struct error *error)
{
    ERR_clear_error();
    if (!files->authorities)
        SSL_CTX_set_default_verify_paths(context);
    else if (!SSL_CTX_load_verify_file(context, files->authorities))
        return file_blame("redis_ca_file", files->authorities, error);
    if (!files->certificate)
        return !files->key || error_set(error, "redis_key_file needs a redis_cert_file");

    /* With an empty passphrase, OpenSSL does not ask the terminal for one. */
    static char no_passphrase[] = "";
    const char *key = files->key ? files->key : files->certificate;
    SSL_CTX_set_default_passwd_cb_userdata(context, no_passphrase);
    if (!SSL_CTX_use_certificate_chain_file(context, files->certificate))
        return file_blame("redis_cert_file", files->certificate, error);
    if (SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) &&
        SSL_CTX_check_private_key(context))
        return true;
    if (files->key && ERR_SYSTEM_ERROR(ERR_peek_error()))
        return file_blame("redis_key_file", key, error);
    ERR_clear_error();
    return error_set(error,
                     "redis_key_file: %s does not hold the certificate's key, in PEM form and with "
                     "no passphrase",
                     key);
}

struct redis_tls *redis_tls_create(const struct redis_url *url, const struct redis_tls_files *files,
                                   struct error *error)
{
    struct redis_tls *tls = malloc(sizeof *tls);
    SSL_CTX *context = tls ? SSL_CTX_new(TLS_client_method()) : NULL;
    if (!context) {
        free(tls);
        error_set(error, "out of memory");
        return NULL;
    }
    *tls = (struct redis_tls){context, url};
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);

    /* Each reply gives its own length, so a cut is noticed without a closing alert. */
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_ENABLE_PARTIAL_WRITE);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_cert_verify_callback(context, on_verify, tls);
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
    if (context_read_files(context, files, error))
        return tls;
    redis_tls_destroy(tls);
    return NULL;
}

void redis_tls_destroy(struct redis_tls *tls)
{
    if (tls)
        SSL_CTX_free(tls->context);
    free(tls);
}

SSL *redis_tls_start(struct redis_tls *tls, int socket, const struct redis_endpoint *endpoint)
{
    const char *name = host_is_address(endpoint->host) ? tls->url->endpoints->host : endpoint->host;
    SSL *ssl = SSL_new(tls->context);
    if (!ssl || !SSL_set_fd(ssl, socket) || !SSL_set_app_data(ssl, endpoint) ||
        (!host_is_address(name) && !SSL_set_tlsext_host_name(ssl, name))) {
        SSL_free(ssl);
        return NULL;
    }
    SSL_set_connect_state(ssl);
    return ssl;
}

bool redis_tls_check(const char *url, const struct redis_tls_files *files, struct error *error)
{
    struct redis_url parsed;
    if (!str_from(url).len || !(files->authorities || files->certificate || files->key))
        return true;
    if (!redis_url_parse(str_from(url), &parsed, error))
        return false;
    if (!parsed.tls)
        return error_set(error, "redis_ca_file, redis_cert_file and redis_key_file are for TLS: "
                                "start the URL with rediss:// or rediss+sentinel://");
    struct redis_tls *tls = redis_tls_create(&parsed, files, error);
    bool usable = tls != NULL;
    redis_tls_destroy(tls);
    return usable;
}
