"""Programs that others wrote, through the proxy."""

import asyncio
import base64
import hashlib
import io
import shutil
import subprocess
import wave

import pytest
import websockets
from support import PATIENCE
from support.chromium import chromium_flags
from support.clients import FRESH, UNCACHEABLE, noise, run_client

PLAYER = """<!doctype html><title>Player</title><audio preload="metadata"></audio><script>
const audio = document.querySelector("audio");
const report = (outcome) => fetch("/report", {method: "POST", body: outcome});
const protocol = performance.getEntriesByType("navigation")[0].nextHopProtocol;
audio.onerror = () => report(audio.error.message);
audio.onloadedmetadata = () => { audio.currentTime = 110; };
audio.onseeked = () => report(`${protocol} ${audio.currentTime} of ${audio.duration}`);
audio.src = "/sound.wav";
</script>"""


def test_curl_downloads_and_uploads_in_each_protocol(origin, tls_forecache, authority, tmp_path):
    body = noise(1_500_000)
    origin.serve("/file", body, FRESH)
    origin.on("/echo")(lambda request: request.respond(request.body, UNCACHEABLE))
    (tmp_path / "upload").write_bytes(body)
    proxy = tls_forecache()
    secure = f"https://127.0.0.1:{proxy.tls_port}"
    curl = "curl", "-qsSf", "--noproxy", "*", "--cacert", authority.ca_file, "-w", "%{http_version}"
    for url, flag, version in [
        (proxy.url, "--http1.1", b"1.1"),
        (proxy.url, "--http2", b"1.1"),  # which asks for an upgrade that is not given
        (proxy.url, "--http2-prior-knowledge", b"2"),
        (secure, "--http1.1", b"1.1"),
        (secure, "--http2", b"2"),
    ]:
        assert run_client(*curl, flag, f"{url}/file") == body + version
        assert run_client(*curl, flag, "-T", tmp_path / "upload", f"{url}/echo") == body + version


def test_curl_sees_an_early_refusal_over_http2(origin, tls_forecache, authority, tmp_path):
    @origin.on("/upload", read_body=False)
    def _(request):
        request.respond("too large, ", {"Connection": "close"}, status=413)
        request.wire.read_to_end()

    (tmp_path / "upload").write_bytes(bytes(8_000_000))
    url = f"https://127.0.0.1:{tls_forecache().tls_port}/upload"
    curl = "curl", "-qsS", "--noproxy", "*", "--cacert", authority.ca_file, "-w", "%{http_code}"
    for flags in [("-T", tmp_path / "upload"), ("--data-binary", f"@{tmp_path}/upload")] * 3:
        assert run_client(*curl, "--http2", *flags, url) == b"too large, 413"


def test_h2load_has_no_failed_request(origin, tls_forecache):
    origin.serve("/small", "hello", FRESH)
    origin.serve("/large", noise(100_000), FRESH)
    origin.serve("/private", "mine", UNCACHEABLE)
    proxy = tls_forecache()
    for url in proxy.url, f"https://127.0.0.1:{proxy.tls_port}":
        paths = [f"{url}/small"] * 17 + [f"{url}/large"] * 2 + [f"{url}/private"]
        report = run_client("h2load", "-n", 1000, "-c", 5, "-m", 50, "-w", 15, *paths)
        assert b"1000 succeeded, 0 failed, 0 errored" in report


def test_a_websocket_echoes(origin, tls_forecache, authority):
    async def echo(connection):
        async for message in connection:
            await connection.send(message)

    async def converse():
        async with websockets.serve(echo, "127.0.0.1", 0) as server:
            proxy = tls_forecache(to=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}")
            for url, tls in [
                (f"ws://127.0.0.1:{proxy.port}/", None),
                (f"wss://127.0.0.1:{proxy.tls_port}/", authority.client_context()),
            ]:
                async with websockets.connect(url, ssl=tls, compression=None) as connection:
                    for message in "hello", noise(500_000):
                        await connection.send(message)
                        assert await connection.recv() == message
                assert connection.close_code == 1000

    asyncio.run(asyncio.wait_for(converse(), PATIENCE))


def silent_sound(seconds):
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((1, 2, 44100, 0, "NONE", ""))
        sound.writeframes(bytes(2 * 44100 * seconds))
    return file.getvalue()


def key_digest(certificate):
    public = run_client("openssl", "pkey", "-in", certificate.key, "-pubout", "-outform", "DER")
    return base64.b64encode(hashlib.sha256(public).digest()).decode()


@pytest.mark.release_only
@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
def test_chromium_loads_a_page_over_tls_and_seeks(origin, tls_forecache, authority, tmp_path):
    """The origin knows nothing of ranges, so the seek works only if the proxy serves them."""
    origin.serve("/", PLAYER, {**FRESH, "Content-Type": "text/html"})
    origin.serve("/sound.wav", silent_sound(120), {**FRESH, "Content-Type": "audio/wav"})
    certificate = authority.issue("localhost", "127.0.0.1")
    proxy = tls_forecache(certificate, access_log=tmp_path / "access.log")
    flags = chromium_flags(tmp_path / "profile")
    flags += [f"--ignore-certificate-errors-spki-list={key_digest(certificate)}"]
    with subprocess.Popen(["chromium", *flags, f"https://127.0.0.1:{proxy.tls_port}/"]) as browser:
        try:
            assert origin.wait_for("/report").body == b"h2 110 of 120"
        finally:
            browser.terminate()
    proxy.stop()
    assert '"GET /sound.wav HTTP/2.0" 206' in (tmp_path / "access.log").read_text()
