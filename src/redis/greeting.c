#include "redis/greeting.h"

static struct redis_command *ping_create(void)
{
    return redis_command_create(&(struct redis_call){REDIS_WORDS(STR("PING"))});
}

size_t greeting_probe(struct redis_command *commands[GREETING_MAX_COMMANDS])
{
    commands[0] = ping_create();
    return 1;
}

size_t greeting_login(const struct greeting *greeting,
                      struct redis_command *commands[GREETING_MAX_COMMANDS])
{
    const struct redis_login *login = greeting->login;
    struct str user = str_from(login->user), password = str_from(login->password);
    struct redis_call as_user = {REDIS_WORDS(STR("AUTH"), user, password)};
    struct redis_call as_default = {REDIS_WORDS(STR("AUTH"), password)};
    struct redis_call select = {REDIS_WORDS(STR("SELECT"), REDIS_NUMBER(login->database))};

    size_t count = 0;
    if (redis_login_has_credentials(login))
        commands[count++] = redis_command_create(user.len ? &as_user : &as_default);
    if (login->database)
        commands[count++] = redis_command_create(&select);
    commands[count++] = ping_create();
    return count;
}

const char *greeting_judge_probe(const redisReply *reply)
{
    bool wants_login = reply_is_error(reply, "NOAUTH") || reply_is_error(reply, "NOPERM");
    return reply->type == REDIS_REPLY_ERROR && !wants_login ? reply->str : NULL;
}

const char *greeting_judge_login(const struct greeting *greeting, const redisReply *reply)
{
    const char *password = greeting->login->password;
    if (reply->type != REDIS_REPLY_ERROR)
        return NULL;
    if (reply_is_error(reply, "NOAUTH"))
        return "it wants a password, and the URL gives it none";
    if (strstr(reply->str, "without any password configured"))
        return "the user name or password was refused, as the server has no password";

    /* An error that names AUTH may go on to quote its arguments, or a part of them. */
    bool about_login = reply_is_error(reply, "WRONGPASS") ||
                       (reply_is_error(reply, "ERR") &&
                        (strcasestr(reply->str, "AUTH") || strstr(reply->str, "password")));
    if (about_login)
        return "the user name or password was refused";
    return *password && strstr(reply->str, password)
               ? "it refused the connection, in words that contain the password"
               : reply->str;
}
