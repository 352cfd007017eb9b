#include "net/hosts.h"

#include <stdlib.h>
#include <strings.h>

static bool line_gives_address(char *line, const char *name, struct address *address)
{
    static const char blanks[] = " \t\r\n";
    char *rest;
    *strchrnul(line, '#') = '\0';
    if (!address_parse_host(str_from(strtok_r(line, blanks, &rest)), address))
        return false;
    for (const char *alias; (alias = strtok_r(NULL, blanks, &rest));)
        if (strcasecmp(alias, name) == 0)
            return true;
    return false;
}

size_t hosts_find(FILE *hosts, const char *name, struct address *found, size_t capacity)
{
    char *line = NULL;
    size_t room = 0, count = 0;
    while (count < capacity && getline(&line, &room, hosts) >= 0)
        if (line_gives_address(line, name, &found[count]))
            count++;
    free(line);
    return count;
}
