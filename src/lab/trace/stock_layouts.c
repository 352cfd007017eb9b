/* Repeats are possessive wherever they can be, so a line of another format fails at once. */
#include "lab/trace/stock_layouts.h"

#include <stdlib.h>

#include "lab/trace/host.h"
#include "lab/trace/layout.h"

struct stock_layout {
    const char *name;
    const char *pattern;
    void (*finish)(struct entry *entry); /* what a pattern cannot do, or NULL */
};

/* The log does not say which request headers HAProxy captured, so the first domain is taken. */
static void find_captured_host(struct entry *entry)
{
    struct str captured = entry->fields[FIELD_HOST];
    entry->fields[FIELD_HOST] = (struct str){0};
    while (captured.len) {
        struct str value = str_cut(&captured, '|');
        if (host_is_domain(value)) {
            entry->fields[FIELD_HOST] = value;
            entry_doubt(entry, DOUBT_HOST_GUESSED);
            return;
        }
    }
}

static void notice_stripped_query(struct entry *entry)
{
    if (str_ends_with(entry->fields[FIELD_TARGET], STR("?")))
        entry_doubt(entry, DOUBT_QUERY_STRIPPED);
}

static void take_month_first(struct entry *entry)
{
    entry_doubt(entry, DOUBT_MONTH_FIRST);
}

static void mark_partial(struct entry *entry)
{
    entry->is_partial = true;
}

#define DAY "\\d{4}-\\d\\d-\\d\\d"
#define CLOCK "\\d\\d:\\d\\d:\\d\\d[.,\\d]*+"
#define STAMP DAY "T" CLOCK "(Z|[+-]\\d\\d:?\\d\\d)?+"
#define WORD "\\S++ "
#define CELL "[^\\t]*+"
#define QUOTED "\"[^\"]*+\" "
#define COLOUR "(\\e\\[[\\d;]*+m)?+"
#define MESSAGE "(?<message_>.*+)"

/* clang-format off */
static const struct stock_layout FORMATS[] = {
    /* A size with a plus was logged before the body was sent. A long request loses its quote. */
    {"HAProxy's HTTP log",
     "(?<client_client_ip>\\S++) \\[(?<time_request_date>[^]]++)\\] " WORD WORD
     "[-+\\d]++(/[-+\\d]++){4} (?<status_status_code>-?\\d++) (\\+\\d++|(?<size_bytes_read>\\d++)) "
     "(\\S++ ){3}[\\d/+]++ [\\d/]++ (\\{(?<host_captured_headers>[^}]*+)\\} )?+(\\{[^}]*+\\} )?+"
     "\"(?<request_http_request>[^\"]*+)",
     find_captured_host},

    {"Squid's native format",
     "(?<time_>\\d{9,}+(\\.\\d++)?+) ++-?\\d++ (?<client_remotehost>\\S++) "
     "[\\w-]++/(?<status_>\\d++) (?<size_bytes>\\d++) (?<method_>\\S++) "
     "(?<url_>\\S++)",
     notice_stripped_query},

    /* Istio has more between the flags and the byte counts, and that ends in a quoted field. */
    {"Envoy's or Istio's format",
     "\\[(?<time_START_TIME>" STAMP ")\\] "
     "(?>\"(?<request_>.*?)\" (?<status_RESPONSE_CODE>\\d++) )[-A-Za-z,]++ "
     "([^\"]*+(" QUOTED "){1,2})??\\d++ (?<size_BYTES_SENT>\\d++) [-\\d]++ [-\\d]++ "
     "(\"(?<client_X_FORWARDED_FOR>[^\"]*+)\" \"(?<agent_USER_AGENT>.*?)\" " QUOTED
     "\"(?<host_AUTHORITY>[^\"]*+)\")?", NULL},

    /* The Classic Load Balancer has no type before the time. */
    {"an AWS load balancer's format",
     "([a-z][a-z\\d]*+ )?+(?<time_>" STAMP ") " WORD "(?<client_>\\S++) " WORD
     "([-.\\d]++ ){3}(?<status_elb_status_code>[-\\d]++) " WORD "[-\\d]++ "
     "(?<size_sent_bytes>[-\\d]++) \"(?<request_>.*?) ?\"( \"(?<agent_user_agent>[^\"]*+)|$)",
     NULL},

    /* What S3 does by itself, such as the reading half of a copy, has an operation but no request. */
    {"S3's format",
     WORD "(?<host_bucket>\\S++) \\[(?<time_>[^]]++)\\] (?<client_remote_ip>\\S++) " WORD WORD
     "[A-Z\\d]++\\.(?<method_operation>[A-Z]++)\\S*+ " WORD
     "(?>(\"(?<request_request_uri>.*?)\"|-) (?<status_http_status>\\d{3}|-) )" WORD
     "(?<size_bytes_sent>[-\\d]++)"
     "( (\\S++ ){3}(\"(?<referer_>[^\"]*+)\"|-) (\"(?<agent_user_agent>.*?)\"|-) "
     "([^\\s\"]++ ){5}(?<host_host_header>[^\\s\"]++)[^\"]*+$)?", NULL},

    /* These two are W3C logs that have lost their #Fields line, as grep leaves them. */
    {"CloudFront's standard format",
     "(?<date_>" DAY ")\\t(?<time_>" CLOCK ")\\t" CELL "\\t(?<size_sc_bytes>\\d++)\\t"
     "(?<client_c_ip>" CELL ")\\t(?<method_cs_method>[A-Z]++)\\t(?<host_cs_host>" CELL ")\\t"
     "(?<url_cs_uri_stem>" CELL ")\\t(?<status_sc_status>\\d{3})\\t(?<referer_>" CELL ")\\t"
     "(?<agent_>" CELL ")\\t(?<query_cs_uri_query>" CELL ")"
     "((\\t" CELL "){3}\\t(?<host_x_host_header>" CELL "))?", NULL},
    {"IIS's default W3C fields",
     "(?<date_>" DAY ") (?<time_>" CLOCK ") [\\da-f.:%]++ (?<method_cs_method>[A-Z]++) "
     "(?<url_cs_uri_stem>/\\S*+) (?<query_cs_uri_query>\\S++) \\d++ " WORD "(?<client_c_ip>\\S++) "
     "(?<agent_>\\S++) ((?<referer_>\\S++) )?(?<status_sc_status>\\d{3})( \\d++){3}$", NULL},

    {"IIS's own format",
     "(?<client_>[^\\s,]++), [^,]*+, (?<date_>\\d\\d?/\\d\\d?/\\d++), "
     "(?<time_>[\\d:]++), ([^,]*+, ){5}(?<size_bytes_sent>\\d++), (?<status_>\\d++), "
     "\\d++, (?<method_request_type>[^,]++), (?<url_target>\\S+), (?<query_parameters>\\S+),$",
     take_month_first},

    {"Traffic Server's WELF",
     "id=firewall time=\"(?<time_>[^\"]++)\" (\\S++ ){4}sent=(?<size_sent>\\d++) " WORD
     "src=(?<client_src>\\S++) " WORD "dstname=(?<host_dstname>\\S++) " WORD
     "op=(?<method_op>\\S++) arg=\"(?<url_arg>[^\"]*+)\" result=(?<status_result>\\d++)", NULL},
};

static const struct stock_layout WRAPPERS[] = {
    {"CRI", "(?<time_>" STAMP ") std(out|err) F(:\\S*+)?+( |$)" MESSAGE, NULL},
    {"CRI", "(?<time_>" STAMP ") std(out|err) P(:\\S*+)?+ " MESSAGE, mark_partial},

    /* RFC 5424. Over TCP, a line may start with its length. */
    {"syslog",
     "(\\d++ )?+<\\d++>1 (-|(?<time_>\\S++)) (\\S++ ){4}(- |(\\[([^]\\\\]++|\\\\.)*+\\])++ )?+"
     MESSAGE, NULL},

    /* RFC 3164, rsyslog's files, and journalctl's short, -iso, -full, -unix and -monotonic. */
    {"syslog",
     "((\\d++ )?+<\\d++>)?([A-Z][a-z]{2} ++\\d\\d? " CLOCK "|(?<time_>" STAMP ")|"
     "[A-Z][a-z]{2} " DAY " " CLOCK " \\S++|(?<time_>\\d{10}\\.\\d{6})|\\[ *+[\\d.]++\\]) "
     "([^\\s\"]++ ){0,2}?[^\\s:\"]++:( |$)" MESSAGE, NULL},
    {"syslog", "<\\d++>" MESSAGE, NULL},
    {"journald", "-- [A-Z].* --$(?<message_>)", NULL},

    {"Fluentd", "(?<time_>" STAMP ")\\t[^\\t]++\\t" MESSAGE, NULL},
    {"Fluentd", "(?<time_>" DAY " " CLOCK " [+-]\\d{4}) [^\\s:]++: " MESSAGE, NULL},
    {"Fluent Bit", "[^\\s:]++: \\[(?<time_>[\\d.]++), (?<message_>\\{.*\\})\\]$", NULL},

    {"Docker Compose", COLOUR "[\\w.@-]++ ++\\| ?" COLOUR " ?" MESSAGE, NULL},
    {"kubectl", "\\[pod/[^]]++\\] " MESSAGE, NULL},
    {"timestamps", "(?<time_>" STAMP ") " MESSAGE, NULL},

    /* A file's name, and perhaps a line's number. A host's name would be followed by a port. */
    {"grep", "(?=[^\\s:]*?[./_])(?=[^\\s:]*?[a-z])[\\w./@+-]++:(?!\\d{1,5}\\s|//)(\\d++:)?" MESSAGE,
     NULL},
};
/* clang-format on */

struct stock_layouts {
    struct layout *formats[COUNT_OF(FORMATS)];
    struct layout *wrappers[COUNT_OF(WRAPPERS)];
};

static bool compile_all(const struct stock_layout *sources, struct layout **layouts, size_t count,
                        struct error *error)
{
    for (size_t i = 0; i < count; i++)
        if (!(layouts[i] = layout_create(sources[i].name, sources[i].pattern, error)))
            return false;
    return true;
}

struct stock_layouts *stock_layouts_create(struct error *error)
{
    struct stock_layouts *stock = calloc(1, sizeof *stock);
    if (!stock)
        error_set(error, "out of memory");
    else if (compile_all(FORMATS, stock->formats, COUNT_OF(FORMATS), error) &&
             compile_all(WRAPPERS, stock->wrappers, COUNT_OF(WRAPPERS), error))
        return stock;
    stock_layouts_destroy(stock);
    return NULL;
}

void stock_layouts_destroy(struct stock_layouts *stock)
{
    if (!stock)
        return;
    for (size_t i = 0; i < COUNT_OF(FORMATS); i++)
        layout_destroy(stock->formats[i]);
    for (size_t i = 0; i < COUNT_OF(WRAPPERS); i++)
        layout_destroy(stock->wrappers[i]);
    free(stock);
}

static bool split_by_first(const struct stock_layout *sources, struct layout **layouts,
                           size_t count, struct str line, struct entry *entry)
{
    for (size_t i = 0; i < count; i++) {
        if (!layout_split(layouts[i], line, entry))
            continue;
        if (sources[i].finish)
            sources[i].finish(entry);
        return true;
    }
    return false;
}

bool stock_layouts_split(struct stock_layouts *stock, struct str line, struct entry *entry)
{
    return split_by_first(FORMATS, stock->formats, COUNT_OF(FORMATS), line, entry);
}

bool stock_layouts_unwrap(struct stock_layouts *stock, struct str line, struct entry *entry)
{
    return split_by_first(WRAPPERS, stock->wrappers, COUNT_OF(WRAPPERS), line, entry);
}
