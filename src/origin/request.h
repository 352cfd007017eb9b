/* A transfer's own copy of its request, in the forms that libcurl and a tunnel send. */
#pragma once

#include <curl/curl.h>

#include "base/buffer.h"
#include "origin/transfer.h"

struct request {
    enum http_method method;
    const char *method_name;
    const char *target;
    int64_t body_length; /* 0 for HEAD, with which libcurl can send no body */
    bool upgrade;
    struct curl_slist *lines; /* for CURLOPT_HTTPHEADER */
    bool has_host;
};

/* One block, for free. NULL without memory. */
struct request *request_copy(const struct transfer_request *source);

/* Appends the HTTP/1.1 head of a request with no body. `authority` is the default for Host. */
void request_write(const struct request *request, struct str authority, struct buffer *out);
