/* What is said on a new connection before it takes commands. */
#pragma once

#include "base/redis_url.h"
#include "redis/command.h"

enum {
    GREETING_MAX_COMMANDS = 3
};

struct greeting {
    const struct redis_login *login;

    /* The password waits until the server has answered a PING. It so never goes in clear text to a
     * port that expects TLS. */
    bool probes;
};

/* Both return how many commands they have made. Without memory some are NULL. */
size_t greeting_probe(struct redis_command *commands[GREETING_MAX_COMMANDS]);
size_t greeting_login(const struct greeting *greeting,
                      struct redis_command *commands[GREETING_MAX_COMMANDS]);

/* Both return NULL if the greeting may go on, or else the cause, which lives as long as the reply
 * and holds nothing of the password. */
const char *greeting_judge_probe(const redisReply *reply);
const char *greeting_judge_login(const struct greeting *greeting, const redisReply *reply);
