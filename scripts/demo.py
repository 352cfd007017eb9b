"""usage: demo.py FORECACHE [FLAG...]

Runs Forecache in front of a slow little origin, and ends when it does, with its exit status.
"""

import contextlib
import http.client
import random
import re
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

LATENCY = 0.1
POLLED_FEEDS = 40
POLLING_PERIOD = 4.0
POLLING_LASTS = 600.0

ADVICE = """
Forecache is running in front of a demo origin that takes {latency:.0f} ms to answer. Try:

  curl -i http://{proxy}/
      Twice. Cache-Status shows a miss and then a hit.
  while sleep 4; do curl -si http://{proxy}/feed/mine | grep -i cache-status; done
      A feed is fresh for only 2 s, so an ordinary cache would miss every time. Forecache
      learns the rhythm within a minute or so, and fetches just before you ask.
  curl -X POST http://{proxy}/traffic
      Has {feeds} more clients poll like that for {minutes:.0f} minutes, which teaches it sooner.
  curl -X PURGE http://{proxy}/
{dashboard}
Ctrl-C stops it. For a real site: scripts/run --origin https://example.org
"""


class DemoOrigin(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.proxy = ""
        self._polling = threading.Lock()

    def start_polling(self) -> None:
        if self._polling.acquire(blocking=False):
            threading.Thread(target=self._poll, daemon=True).start()

    def _poll(self) -> None:
        """Asks for the feeds in turn, so that each is asked for about once a period."""
        end = time.monotonic() + POLLING_LASTS
        while time.monotonic() < end:
            for feed in range(POLLED_FEEDS):
                threading.Thread(target=self._get, args=[f"/feed/{feed}"], daemon=True).start()
                time.sleep(POLLING_PERIOD / POLLED_FEEDS * random.uniform(0.8, 1.2))
        self._polling.release()

    def _get(self, path: str) -> None:
        connection = http.client.HTTPConnection(self.proxy, timeout=10)
        with contextlib.suppress(OSError, http.client.HTTPException):
            connection.request("GET", path)
            connection.getresponse().read()
        connection.close()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: DemoOrigin

    def do_GET(self) -> None:
        time.sleep(LATENCY)
        lifetime = 2 if self.path.startswith("/feed/") else 60
        text = f"The demo origin made {self.path} at {time.strftime('%H:%M:%S')}."
        self._answer(200, f"max-age={lifetime}", text)

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self.close_connection = True  # any body is left unread
        if self.path == "/traffic":
            self.server.start_polling()
            self._answer(200, "no-store", f"{POLLED_FEEDS} clients are polling.")
        else:
            self._answer(405, "no-store", "Only /traffic takes a POST.")

    def _answer(self, status: int, cache_control: str, text: str) -> None:
        body = f"{text}\n".encode()
        self.send_response(status)
        self.send_header("Cache-Control", cache_control)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            super().handle()

    def log_message(self, *_: object) -> None:
        """The proxy's access log is the place for this."""


def advise(proxy: str, start_up_line: str) -> None:
    admin = re.search(r"(\S+) \(admin\)", start_up_line)
    advice = ADVICE.format(
        proxy=proxy,
        latency=LATENCY * 1000,
        feeds=POLLED_FEEDS,
        minutes=POLLING_LASTS / 60,
        dashboard=f"\nThe dashboard is at http://{admin[1]}/" if admin else "",
    )
    print(advice, flush=True)


PASSED_ON = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


def pass_signals_on(proxy: "subprocess.Popen[str]") -> None:
    while True:
        proxy.send_signal(signal.sigwait(PASSED_ON))


def main() -> int:
    origin = DemoOrigin()

    # In a session of its own the proxy gets each signal once, from here, and not from the terminal
    # as well. setpriv has it stop if this process is killed outright.
    command = ["setpriv", "--pdeathsig", "TERM", *sys.argv[1:]]
    command += ["--origin", f"http://127.0.0.1:{origin.server_port}"]
    proxy = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, errors="replace", start_new_session=True
    )
    # A handler would not run while this thread waits for a line, if another thread got the signal.
    signal.pthread_sigmask(signal.SIG_BLOCK, PASSED_ON)
    threading.Thread(target=pass_signals_on, args=[proxy], daemon=True).start()
    threading.Thread(target=origin.serve_forever, daemon=True).start()

    for line in proxy.stderr or ():
        sys.stderr.write(line)
        if listening := re.search(r"listening on ([^\s,]+)", line):
            origin.proxy = listening[1]
            advise(origin.proxy, line)
    return proxy.wait()


if __name__ == "__main__":
    sys.exit(main())
