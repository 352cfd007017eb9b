#include "origin/http1/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <sys/stat.h>

static const unsigned char PROTOCOLS[] = "\x08http/1.1";

struct authorities {
    struct list link;
    SSL_CTX *context;   /* NULL until the file has been read */
    struct stat status; /* the file's, when it was */
    char path[];
};

struct server {
    struct list link;
    struct authorities *authorities;
    SSL_SESSION *session; /* NULL if there is none to resume */
    char identity[];
};

void origin_tls_init(struct origin_tls *tls)
{
    list_init(&tls->authorities);
    list_init(&tls->servers);
}

void origin_tls_finish(struct origin_tls *tls)
{
    LIST_EACH (link, &tls->servers) {
        struct server *server = CONTAINER_OF(link, struct server, link);
        SSL_SESSION_free(server->session);
        free(server);
    }
    LIST_EACH (link, &tls->authorities) {
        struct authorities *authorities = CONTAINER_OF(link, struct authorities, link);
        SSL_CTX_free(authorities->context);
        free(authorities);
    }
}

/* Sessions are copied in and out, because OpenSSL spoils one whose connection ends abruptly. */
static int keep_session(SSL *ssl, SSL_SESSION *session)
{
    struct server *server = SSL_get_app_data(ssl);
    if (SSL_get_SSL_CTX(ssl) == server->authorities->context) {
        SSL_SESSION_free(server->session);
        server->session = SSL_SESSION_dup(session);
    }
    return 0;
}

static void offer_session(SSL *ssl, const struct server *server)
{
    SSL_SESSION *copy = server->session ? SSL_SESSION_dup(server->session) : NULL;
    if (copy)
        SSL_set_session(ssl, copy);
    SSL_SESSION_free(copy);
}

static SSL_CTX *context_create(const char *ca_file)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    if (!context || !SSL_CTX_load_verify_file(context, ca_file) ||
        (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION &&
         !SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION)) ||
        SSL_CTX_set_alpn_protos(context, PROTOCOLS, sizeof PROTOCOLS - 1) != 0) {
        SSL_CTX_free(context);
        return NULL;
    }
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    /* Any certificate in the file is trusted, whether or not it is a root. */
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL);
    SSL_CTX_sess_set_new_cb(context, keep_session);
    return context;
}

static bool is_unchanged(const struct stat *now, const struct stat *then)
{
    return now->st_ino == then->st_ino && now->st_size == then->st_size &&
           now->st_ctim.tv_sec == then->st_ctim.tv_sec &&
           now->st_ctim.tv_nsec == then->st_ctim.tv_nsec;
}

/* While the file cannot be read, as in the middle of an update, what it held stays in use. */
static void authorities_refresh(struct origin_tls *tls, struct authorities *authorities)
{
    struct stat status;
    if (stat(authorities->path, &status) != 0 || is_unchanged(&status, &authorities->status))
        return;
    SSL_CTX *context = context_create(authorities->path);
    if (!context)
        return;
    SSL_CTX_free(authorities->context);
    authorities->context = context;
    authorities->status = status;

    /* A session that is resumed shows no certificate. */
    LIST_EACH (link, &tls->servers) {
        struct server *server = CONTAINER_OF(link, struct server, link);
        if (server->authorities == authorities) {
            SSL_SESSION_free(server->session);
            server->session = NULL;
        }
    }
}

static struct authorities *authorities_find_or_add(struct origin_tls *tls, const char *path)
{
    LIST_EACH (link, &tls->authorities)
        if (strcmp(CONTAINER_OF(link, struct authorities, link)->path, path) == 0)
            return CONTAINER_OF(link, struct authorities, link);
    size_t size = strlen(path) + 1;
    struct authorities *authorities = calloc(1, sizeof *authorities + size);
    if (authorities) {
        memcpy(authorities->path, path, size);
        list_append(&tls->authorities, &authorities->link);
    }
    return authorities;
}

static struct server *server_find_or_add(struct origin_tls *tls, const struct upstream *upstream)
{
    LIST_EACH (link, &tls->servers)
        if (strcmp(CONTAINER_OF(link, struct server, link)->identity, upstream->identity) == 0)
            return CONTAINER_OF(link, struct server, link);
    size_t size = strlen(upstream->identity) + 1;
    struct authorities *authorities = authorities_find_or_add(tls, upstream->ca_file);
    struct server *server = authorities ? calloc(1, sizeof *server + size) : NULL;
    if (server) {
        server->authorities = authorities;
        memcpy(server->identity, upstream->identity, size);
        list_append(&tls->servers, &server->link);
    }
    return server;
}

/* An address is not sent as SNI, and a name is sent without a final dot (RFC 6066 section 3). */
static bool expect_host(SSL *ssl, const struct origin_url *url)
{
    char text[sizeof url->host];
    if (!url->is_name)
        return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl),
                                             address_format_host(&url->address, text).ptr);
    struct str name = str_from(url->host);
    snprintf(text, sizeof text, "%.*s", (int)name.len - str_ends_with(name, STR(".")), name.ptr);
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return SSL_set_tlsext_host_name(ssl, text) && SSL_set1_host(ssl, text);
}

SSL *origin_tls_connect(struct origin_tls *tls, const struct upstream *upstream,
                        struct error *error)
{
    struct server *server = server_find_or_add(tls, upstream);
    if (server)
        authorities_refresh(tls, server->authorities);
    SSL_CTX *context = server ? server->authorities->context : NULL;
    SSL *ssl = context ? SSL_new(context) : NULL;
    if (ssl && SSL_set_app_data(ssl, server) && expect_host(ssl, &upstream->url)) {
        offer_session(ssl, server);
        SSL_set_connect_state(ssl);
        return ssl;
    }
    SSL_free(ssl);
    ERR_clear_error();
    if (server && !context)
        error_set(error, "cannot read the certificate authorities in %s", upstream->ca_file);
    else
        error_set(error, "out of memory");
    return NULL;
}

const char *origin_tls_certificate_fault(const SSL *ssl)
{
    long result = SSL_get_verify_result(ssl);
    return result == X509_V_OK ? NULL : X509_verify_cert_error_string(result);
}
