#include "server/service_manager.h"

#include <errno.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"

/* A leading '@' in `name` stands for the abstract namespace. Returns 0 or an error number. */
static int send_datagram(const char *name, const char *message)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(name);
    if (name[0] != '/' && name[0] != '@')
        return EAFNOSUPPORT;
    if (length >= sizeof address.sun_path)
        return ENAMETOOLONG;
    memcpy(address.sun_path, name, length + 1);
    if (name[0] == '@')
        address.sun_path[0] = '\0';

    int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (sender < 0)
        return errno;
    ssize_t sent = sendto(sender, message, strlen(message), 0, (struct sockaddr *)&address,
                          (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length));
    int error = sent < 0 ? errno : 0;
    close(sender);
    return error;
}

static void service_notify(const char *message)
{
    const char *name = getenv("NOTIFY_SOCKET");
    int error = name && name[0] ? send_datagram(name, message) : 0;
    if (error)
        log_warning("cannot notify the service manager at %s: %s", name, strerror(error));
}

void service_notify_ready(void)
{
    service_notify("READY=1");
}

/* By the time, the manager tells the reload that it asked for from an earlier one. */
void service_notify_reloading(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    char message[sizeof "RELOADING=1\nMONOTONIC_USEC=-9223372036854775808"];
    snprintf(message, sizeof message, "RELOADING=1\nMONOTONIC_USEC=%lld",
             now.tv_sec * 1000000LL + now.tv_nsec / 1000);
    service_notify(message);
}

void service_notify_stopping(void)
{
    service_notify("STOPPING=1");
}
