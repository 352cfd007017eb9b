#include "server/tls.h"

#include <openssl/core_names.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <openssl/ssl.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/str.h"
#include "server/keyring.h"
#include "server/tickets.h"

/* Forward secrecy and authenticated encryption only, which is also what HTTP/2 demands. */
static const char CIPHERS_1_2[] = "ECDHE+AES128+AESGCM:ECDHE+AESGCM:ECDHE+CHACHA20";
static const char CIPHERS_1_3[] =
    "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256";

/* In ALPN's encoding, best first. */
static const unsigned char PROTOCOLS[] = "\2h2\10http/1.1\10http/1.0";

struct tls {
    SSL_CTX *context;
    struct keyring *keyring;
    struct tickets tickets;
};

/* A session may be resumed only under the name that it was made for (RFC 6066 section 3), which
 * OpenSSL does not check. It does check a session's context, so the name becomes that. */
static int tls_bind_session_to_name(SSL *ssl, int *alert, UNUSED void *argument)
{
    const unsigned char *name = NULL;
    size_t length = 0;
    unsigned char digest[SHA256_DIGEST_LENGTH];
    SSL_client_hello_get0_ext(ssl, TLSEXT_TYPE_server_name, &name, &length);
    if (SHA256(name, length, digest) && SSL_set_session_id_context(ssl, digest, sizeof digest))
        return SSL_CLIENT_HELLO_SUCCESS;
    *alert = SSL_AD_INTERNAL_ERROR;
    return SSL_CLIENT_HELLO_ERROR;
}

static int tls_choose_certificate(SSL *ssl, void *keyring)
{
    return keyring_equip(keyring, ssl);
}

static int tls_choose_protocol(UNUSED SSL *ssl, const unsigned char **chosen,
                               unsigned char *chosen_length, const unsigned char *offered,
                               unsigned offered_length, UNUSED void *argument)
{
    int result = SSL_select_next_proto((unsigned char **)chosen, chosen_length, PROTOCOLS,
                                       sizeof PROTOCOLS - 1, offered, offered_length);
    return result == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

static bool ticket_key_apply(struct ticket_key *key, const unsigned char *iv,
                             EVP_CIPHER_CTX *cipher, EVP_MAC_CTX *mac, int sealing)
{
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_octet_string(OSSL_MAC_PARAM_KEY, key->mac, sizeof key->mac),
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, (char *)"SHA256", 0),
        OSSL_PARAM_construct_end(),
    };
    return EVP_MAC_CTX_set_params(mac, parameters) &&
           EVP_CipherInit_ex(cipher, EVP_aes_256_cbc(), NULL, key->cipher, iv, sealing);
}

/* Without a key the handshake goes on with no ticket. */
static int tls_key_ticket(SSL *ssl, unsigned char *name, unsigned char *iv, EVP_CIPHER_CTX *cipher,
                          EVP_MAC_CTX *mac, int sealing)
{
    enum {
        NO_KEY,
        KEYED,
        KEYED_AND_RENEW
    };
    struct tls *tls = SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl));
    struct ticket_key key;
    bool keyed = sealing ? tickets_sealing_key(&tls->tickets, clock_now(), &key) &&
                               RAND_bytes(iv, EVP_MAX_IV_LENGTH) == 1
                         : tickets_opening_key(&tls->tickets, clock_now(), name, &key);
    keyed = keyed && ticket_key_apply(&key, iv, cipher, mac, sealing);
    if (sealing)
        memcpy(name, key.name, sizeof key.name);
    OPENSSL_cleanse(&key, sizeof key);
    if (!keyed)
        return NO_KEY;
    /* A TLS 1.3 client uses each ticket once, so it needs another. */
    return !sealing && SSL_version(ssl) >= TLS1_3_VERSION ? KEYED_AND_RENEW : KEYED;
}

static bool tls_set_up_context(struct tls *tls)
{
    SSL_CTX *context = tls->context;
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
                                     SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_timeout(context, TICKET_KEY_SECONDS);
    SSL_CTX_set_client_hello_cb(context, tls_bind_session_to_name, NULL);
    SSL_CTX_set_cert_cb(context, tls_choose_certificate, tls->keyring);
    SSL_CTX_set_alpn_select_cb(context, tls_choose_protocol, NULL);
    return SSL_CTX_set_app_data(context, tls) &&
           SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) &&
           SSL_CTX_set_cipher_list(context, CIPHERS_1_2) &&
           SSL_CTX_set_ciphersuites(context, CIPHERS_1_3) &&
           SSL_CTX_set_tlsext_ticket_key_evp_cb(context, tls_key_ticket);
}

struct tls *tls_create(struct error *error)
{
    struct tls *tls = calloc(1, sizeof *tls);
    if (tls) {
        tickets_init(&tls->tickets);
        tls->context = SSL_CTX_new(TLS_server_method());
        tls->keyring = keyring_create(tls->context);
        if (tls->context && tls->keyring && tls_set_up_context(tls))
            return tls;
    }
    tls_destroy(tls);
    error_set(error, "cannot set up TLS");
    return NULL;
}

void tls_destroy(struct tls *tls)
{
    if (!tls)
        return;
    keyring_destroy(tls->keyring);
    SSL_CTX_free(tls->context);
    tickets_free(&tls->tickets);
    free(tls);
}

struct keyring *tls_keyring(struct tls *tls)
{
    return tls->keyring;
}

SSL *tls_accept(struct tls *tls)
{
    SSL *ssl = SSL_new(tls->context);
    if (ssl)
        SSL_set_accept_state(ssl);
    return ssl;
}

bool tls_chose_http2(const SSL *ssl)
{
    const unsigned char *name;
    unsigned length;
    SSL_get0_alpn_selected(ssl, &name, &length);
    return str_equal((struct str){(const char *)name, length}, STR("h2"));
}

bool tls_is_resumed(const SSL *ssl)
{
    return SSL_session_reused(ssl);
}
