"""The load generator for large bodies counts whole responses, however its reads split them."""

import sys

import pytest
from support import TOP
from support.clients import FRESH, run_client

pytestmark = pytest.mark.release_only


@pytest.mark.parametrize("status, read_bytes", [(200, 7), (404, 1 << 18)])
def test_its_count_agrees_with_the_servers(origin, forecache, tmp_path, status, read_bytes):
    origin.on("/1")(lambda request: request.respond(b"\r\n" * 1000, FRESH, status=status))
    proxy, connections = forecache(access_log=tmp_path / "log"), 2
    script = TOP / "bench/harness/download.py"
    printed = run_client(sys.executable, script, proxy.port, connections, 1, read_bytes)
    requests, failures, span, p99 = map(int, printed.split()[1:])
    proxy.stop()
    assert 0 <= len((tmp_path / "log").read_text().splitlines()) - requests <= connections
    assert failures == (0 if status == 200 else requests) and 0 < p99 <= span
