#include "admin/command.h"

#include <curl/curl.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>

#include "admin/print.h"
#include "base/buffer.h"
#include "base/log.h"
#include "config/config.h"

enum {
    EXIT_USAGE = 2,
    PATIENCE_SECONDS = 60
};

const char COMMAND_USAGE[] = "       forecache stats | explain URL | reload [COMMAND-FLAG...]\n"
                             "       forecache purge [--prefix | --tag] [--soft] URL|TAG "
                             "[COMMAND-FLAG...]\n";

static const char COMMAND_HELP[] =
    "\nThese speak to a running cache through its admin port.\n\n"
    "  --admin HOST:PORT   The admin port. Default: " CONFIG_DEFAULT_ADMIN ".\n"
    "  -c, --config FILE   Takes the admin port and its token from the cache's conf file.\n"
    "  --json              Prints the API's answer as it is.\n"
    "  --prefix            purge: every URL that starts so.\n"
    "  --tag               purge: every object with this Surrogate-Key or Cache-Tag.\n"
    "  --soft              purge: makes objects stale instead of removing them.\n\n"
    "The token may also be given in FORECACHE_ADMIN_TOKEN.\n";

static const struct command {
    const char *name; /* under /api/ too */
    bool takes_subject;
    bool changes;
    void (*print)(const json_t *answer);
} COMMANDS[] = {
    {"stats", false, false, print_stats},
    {"explain", true, false, print_explanation},
    {"purge", true, true, print_purge},
    {"reload", false, true, print_reload},
};

struct invocation {
    const struct command *command;
    const char *subject;
    const char *scope; /* of a purge: "prefix", "tag", or NULL for a URL */
    const char *admin;
    const char *file;
    bool soft;
    bool json;
    bool help;
};

static const struct command *command_find(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        if (strcmp(COMMANDS[i].name, name) == 0)
            return &COMMANDS[i];
    return NULL;
}

bool command_exists(const char *name)
{
    return command_find(name) != NULL;
}

static bool invocation_parse(struct invocation *invocation, int argc, char **argv,
                             struct error *error)
{
    static const struct option OPTIONS[] = {
        {"admin", required_argument, NULL, 'a'}, {"config", required_argument, NULL, 'c'},
        {"json", no_argument, NULL, 'j'},        {"prefix", no_argument, NULL, 'p'},
        {"tag", no_argument, NULL, 't'},         {"soft", no_argument, NULL, 's'},
        {"help", no_argument, NULL, 'h'},        {0},
    };
    const struct command *command = invocation->command = command_find(argv[0]);
    for (int letter; (letter = getopt_long(argc, argv, ":c:h", OPTIONS, NULL)) != -1;) {
        if (letter == '?' || (strchr("pts", letter) && command->print != print_purge))
            return error_set(error, "%s has no flag %s", command->name, argv[optind - 1]);
        if (letter == ':')
            return error_set(error, "%s needs a value", argv[optind - 1]);
        if (strchr("pt", letter) && invocation->scope)
            return error_set(error, "give only one of --prefix and --tag");
        if (letter == 'a')
            invocation->admin = optarg;
        else if (letter == 'c')
            invocation->file = optarg;
        else if (letter == 'p' || letter == 't')
            invocation->scope = letter == 'p' ? "prefix" : "tag";
        invocation->soft |= letter == 's';
        invocation->json |= letter == 'j';
        invocation->help |= letter == 'h';
    }
    if (command->takes_subject && optind < argc)
        invocation->subject = argv[optind++];
    if (optind < argc)
        return error_set(error, "'%s' is an argument too many", argv[optind]);
    return invocation->help || invocation->subject || !command->takes_subject ||
           error_set(error, "%s needs a URL%s", command->name, command->changes ? " or a tag" : "");
}

/* Where the admin port is. The token, if there is one, goes to the handle. */
static bool target_find(const struct invocation *invocation, CURL *curl, struct address *address,
                        struct error *error)
{
    const char *token = getenv("FORECACHE_ADMIN_TOKEN");
    struct config *config = NULL;
    if (invocation->file) {
        /* The cache may have its origin from a flag, and a command has no use for one. */
        const char *any_origin = "origin=http://localhost";
        config = config_load(&(struct config_source){invocation->file, {&any_origin, 1}}, error);
        if (!config)
            return false;
        *address = config->admin;
        token = config->admin_token ? config->admin_token : token;
    }
    if (token && *token) {
        curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
        curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, token);
    }
    config_unref(config);
    if (invocation->admin || !invocation->file)
        return address_parse(str_from(invocation->admin ? invocation->admin : CONFIG_DEFAULT_ADMIN),
                             address, error);
    return address->any.sa_family != AF_UNSPEC ||
           error_set(error, "%s turns the admin port off", invocation->file);
}

static bool request_prepare(const struct invocation *invocation, CURL *curl, struct str admin,
                            struct error *error)
{
    const struct command *command = invocation->command;
    struct buffer url = {0};
    buffer_printf(&url, "http://%.*s/api/%s", STR_FORMAT(admin), command->name);
    if (invocation->subject && !command->changes) {
        char *escaped = curl_easy_escape(curl, invocation->subject, 0);
        buffer_printf(&url, "?url=%s", escaped ? escaped : "");
        curl_free(escaped);
    }
    curl_easy_setopt(curl, CURLOPT_URL, buffer_terminate(&url));
    buffer_free(&url);
    if (!command->changes)
        return true;

    json_t *order = !invocation->subject
                        ? json_object()
                        : json_pack("{ss sb}", invocation->scope ? invocation->scope : "url",
                                    invocation->subject, "soft", invocation->soft);
    char *body = json_dumps(order, 0);
    bool made = body && curl_easy_setopt(curl, CURLOPT_COPYPOSTFIELDS, body) == CURLE_OK;
    free(body);
    json_decref(order);
    return made || error_set(error, "what is to be purged must be given in UTF-8");
}

/* PURGE takes these forms, and the API takes them literally. */
static void purge_advise(const struct invocation *invocation, const json_t *answer)
{
    const json_t *purged = json_object_get(answer, "purged");
    if (!purged || json_integer_value(purged) > 0)
        return;
    bool is_tag = str_equal(str_from(invocation->scope), STR("tag"));
    if (is_tag && strpbrk(invocation->subject, " ,"))
        log_warning("'%s' was taken for one tag: purge each by itself", invocation->subject);
    else if (!is_tag && str_ends_with(str_from(invocation->subject), STR("*")))
        log_warning(
            "the final * was taken literally: for a prefix, leave it out and give --prefix");
}

static bool answer_show(const struct invocation *invocation, struct str text, long status,
                        const char *admin, struct error *error)
{
    json_t *answer = json_loadb(text.ptr, text.len, 0, NULL);
    const char *refusal = json_string_value(json_object_get(answer, "error"));
    bool succeeded = answer && status == 200;
    if (succeeded && invocation->json)
        fwrite(text.ptr, 1, text.len, stdout);
    else if (succeeded)
        invocation->command->print(answer);
    else if (status == 401)
        error_set(error, "%s wants its admin_token: %s", admin,
                  invocation->file
                      ? "if the file's has changed since it was loaded, reload with SIGHUP"
                      : "give -c FILE, or set FORECACHE_ADMIN_TOKEN");
    else if (refusal)
        error_set(error, "%s", refusal);
    else
        error_set(error, "%s is not Forecache's admin port: it answered %ld", admin, status);
    if (succeeded && invocation->command->print == print_purge)
        purge_advise(invocation, answer);
    json_decref(answer);
    return succeeded;
}

static bool invocation_perform(const struct invocation *invocation, CURL *curl, struct error *error)
{
    struct address address = {0};
    char admin[ADDRESS_TEXT_SIZE];
    if (!target_find(invocation, curl, &address, error) ||
        !request_prepare(invocation, curl, address_format(&address, admin), error))
        return false;

    char *answer = NULL;
    size_t length = 0;
    FILE *stream = open_memstream(&answer, &length);
    if (!stream)
        return error_set(error, "out of memory");
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, (long)PATIENCE_SECONDS);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, stream);
    CURLcode code = curl_easy_perform(curl);
    long status = 0;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);

    bool succeeded = false;
    if (fclose(stream) != 0 || !answer)
        error_set(error, "out of memory");
    else if (code != CURLE_OK)
        error_set(error, "no cache answers at %s (see --admin): %s", admin,
                  curl_easy_strerror(code));
    else
        succeeded = answer_show(invocation, (struct str){answer, length}, status, admin, error);
    free(answer);
    return succeeded;
}

int command_run(int argc, char **argv)
{
    struct invocation invocation = {0};
    struct error error;
    if (!invocation_parse(&invocation, argc, argv, &error)) {
        log_error("%s (see forecache %s --help)", error.message, argv[0]);
        return EXIT_USAGE;
    }
    if (invocation.help) {
        printf("usage: %s%s", COMMAND_USAGE + strlen("usage: "), COMMAND_HELP);
        return EXIT_SUCCESS;
    }
    CURL *curl = curl_easy_init();
    bool succeeded =
        curl ? invocation_perform(&invocation, curl, &error) : error_set(&error, "out of memory");
    curl_easy_cleanup(curl);
    curl_global_cleanup();
    if (succeeded && (fflush(stdout) != 0 || ferror(stdout)))
        succeeded = error_set(&error, "cannot write the output: %s", strerror(errno));
    if (!succeeded)
        log_error("%s", error.message);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
