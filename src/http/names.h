/* The field names that the code knows. Each becomes a bit of a uint64_t, so 63 at most fit. */
#pragma once

/* Expands to X(identifier, spelling, argument) for each. */
#define HTTP_NAMES(X, argument)                                         \
    X(ACCEPT_CHARSET, "Accept-Charset", argument)                       \
    X(ACCEPT_ENCODING, "Accept-Encoding", argument)                     \
    X(ACCEPT_LANGUAGE, "Accept-Language", argument)                     \
    X(AGE, "Age", argument)                                             \
    X(AUTHORIZATION, "Authorization", argument)                         \
    X(CACHE_CONTROL, "Cache-Control", argument)                         \
    X(CACHE_STATUS, "Cache-Status", argument)                           \
    X(CACHE_TAG, "Cache-Tag", argument)                                 \
    X(CDN_CACHE_CONTROL, "CDN-Cache-Control", argument)                 \
    X(CDN_LOOP, "CDN-Loop", argument)                                   \
    X(CONNECTION, "Connection", argument)                               \
    X(CONTENT_DIGEST, "Content-Digest", argument)                       \
    X(CONTENT_ENCODING, "Content-Encoding", argument)                   \
    X(CONTENT_LANGUAGE, "Content-Language", argument)                   \
    X(CONTENT_LENGTH, "Content-Length", argument)                       \
    X(CONTENT_LOCATION, "Content-Location", argument)                   \
    X(CONTENT_MD5, "Content-MD5", argument)                             \
    X(CONTENT_RANGE, "Content-Range", argument)                         \
    X(CONTENT_TYPE, "Content-Type", argument)                           \
    X(COOKIE, "Cookie", argument)                                       \
    X(DATE, "Date", argument)                                           \
    X(ETAG, "ETag", argument)                                           \
    X(EXPECT, "Expect", argument)                                       \
    X(EXPIRES, "Expires", argument)                                     \
    X(FORWARDED, "Forwarded", argument)                                 \
    X(HOST, "Host", argument)                                           \
    X(IF_MATCH, "If-Match", argument)                                   \
    X(IF_MODIFIED_SINCE, "If-Modified-Since", argument)                 \
    X(IF_NONE_MATCH, "If-None-Match", argument)                         \
    X(IF_RANGE, "If-Range", argument)                                   \
    X(IF_UNMODIFIED_SINCE, "If-Unmodified-Since", argument)             \
    X(KEEP_ALIVE, "Keep-Alive", argument)                               \
    X(LAST_MODIFIED, "Last-Modified", argument)                         \
    X(LOCATION, "Location", argument)                                   \
    X(MAX_FORWARDS, "Max-Forwards", argument)                           \
    X(PRAGMA, "Pragma", argument)                                       \
    X(PROXY_AUTHENTICATE, "Proxy-Authenticate", argument)               \
    X(PROXY_AUTHENTICATION_INFO, "Proxy-Authentication-Info", argument) \
    X(PROXY_AUTHORIZATION, "Proxy-Authorization", argument)             \
    X(PROXY_CONNECTION, "Proxy-Connection", argument)                   \
    X(RANGE, "Range", argument)                                         \
    X(REFERER, "Referer", argument)                                     \
    X(SET_COOKIE, "Set-Cookie", argument)                               \
    X(SURROGATE_CONTROL, "Surrogate-Control", argument)                 \
    X(SURROGATE_KEY, "Surrogate-Key", argument)                         \
    X(TE, "TE", argument)                                               \
    X(TRAILER, "Trailer", argument)                                     \
    X(TRANSFER_ENCODING, "Transfer-Encoding", argument)                 \
    X(UPGRADE, "Upgrade", argument)                                     \
    X(USER_AGENT, "User-Agent", argument)                               \
    X(VARY, "Vary", argument)                                           \
    X(VIA, "Via", argument)                                             \
    X(X_FORWARDED_FOR, "X-Forwarded-For", argument)                     \
    X(X_FORWARDED_HOST, "X-Forwarded-Host", argument)                   \
    X(X_FORWARDED_PROTO, "X-Forwarded-Proto", argument)                 \
    X(X_REAL_IP, "X-Real-IP", argument)

#define HTTP_NAME_ENUMERATOR(identifier, spelling, unused) HTTP_##identifier,

enum http_name {
    HTTP_OTHER, /* any name that is not in the table */
    HTTP_NAMES(HTTP_NAME_ENUMERATOR, ) HTTP_NAME_COUNT,
};
