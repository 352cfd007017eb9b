/* The dashboard's files, which the build turns into lists of bytes. */
#include "admin/call.h"

static const unsigned char PAGE[] = {
#include "admin/dashboard/index.html.bytes"
};

static const unsigned char STYLE[] = {
#include "admin/dashboard/style.css.bytes"
};

static const unsigned char MAIN[] = {
#include "admin/dashboard/main.js.bytes"
};

static const unsigned char CHART[] = {
#include "admin/dashboard/chart.js.bytes"
};

static const struct {
    const char *path;
    const char *type;
    const unsigned char *bytes;
    size_t length;
} FILES[] = {
    {"/", "text/html; charset=utf-8", PAGE, sizeof PAGE},
    {"/dashboard/style.css", "text/css; charset=utf-8", STYLE, sizeof STYLE},
    {"/dashboard/main.js", "text/javascript; charset=utf-8", MAIN, sizeof MAIN},
    {"/dashboard/chart.js", "text/javascript; charset=utf-8", CHART, sizeof CHART},
};

bool serve_dashboard(const struct call *call, const char *path)
{
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        if (strcmp(FILES[i].path, path) == 0) {
            call_reply(call, 200, FILES[i].type,
                       (struct str){(const char *)FILES[i].bytes, FILES[i].length});
            return true;
        }
    }
    return false;
}
