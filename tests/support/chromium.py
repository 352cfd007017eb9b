"""Chromium, without a window and confined to loopback."""

import os


def chromium_flags(profile, sites=None):
    """`profile` is a scratch directory. `sites` gives a loopback port for each http host."""
    mapped = "".join(f"MAP {host}:80 127.0.0.1:{port}, " for host, port in (sites or {}).items())
    return [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-proxy-server",
        f"--host-resolver-rules={mapped}MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"--user-data-dir={profile}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),  # as root it will not start otherwise
    ]
