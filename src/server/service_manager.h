/* Tells systemd, or whatever else has set NOTIFY_SOCKET, what the process is doing, as sd_notify(3)
 * describes. Without that variable these do nothing. */
#pragma once

/* At the start, and when a reload has ended, whether or not it succeeded. */
void service_notify_ready(void);

void service_notify_reloading(void);
void service_notify_stopping(void);
