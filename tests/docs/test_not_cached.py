"""Each cause in docs/not-cached.md shows as that page says, and the setting beside it cures it."""

import pytest
from support import TOP

pytestmark = pytest.mark.release_only

ROWS = (TOP / "docs/not-cached.md").read_text().splitlines()
FRESH = {"Cache-Control": "max-age=60"}
NO_CACHE = {"Cache-Control": "no-cache"}
NO_STORE = {"Cache-Control": "no-store"}

# The symptom, the cure, the response's headers, and a request header that differs each time.
CASES = [
    ("detail=no-lifetime", ["default_ttl = 5min"], {}, None),
    ("detail=no-lifetime", ["force_ttl = 5min"], NO_CACHE, None),
    ("detail=cookie", ['include("analytics")'], {}, ("Cookie", "_ga={}")),
    ("detail=cookie", ['ignore_cookies += "consent"'], {}, ("Cookie", "consent={}")),
    ("detail=set-cookie", ["set_cookie = strip"], FRESH | {"Set-Cookie": "a=1"}, None),
    ("detail=no-store", ["ignore_no_store = true", "force_ttl = 5min"], NO_STORE, None),
    (
        "fwd=vary-miss",
        ['ignore_vary = "User-Agent"'],
        FRESH | {"Vary": "User-Agent"},
        ("User-Agent", "browser/{}"),
    ),
    (
        "fwd=vary-miss",
        ['keep_cookies = "language"'],
        FRESH | {"Vary": "Cookie"},
        ("Cookie", "language=en; visit={}"),
    ),
    ("fwd=stale", ["force_ttl = 5min"], NO_CACHE | {"ETag": '"1"'}, None),
    ("fwd=request", ["client_reload = false"], FRESH, ("Cache-Control", "no-cache")),
]


@pytest.mark.parametrize("symptom, cure, headers, sent", CASES)
def test_the_cure_works(symptom, cure, headers, sent, origin, forecache):
    assert any(all(f"`{text}`" in row for text in [symptom, *cure]) for row in ROWS)
    origin.serve("*", "page", headers)

    def second_response(proxy, path):
        for visit in (1, 2):
            response = proxy.get(path, sent and {sent[0]: sent[1].format(visit)})
        return response

    conf = f'origin = "{origin.url}"\n' + "default_ttl = 5min\n" * (symptom == "detail=cookie")
    proxy = forecache(conf=conf)
    name, value = symptom.split("=")
    assert second_response(proxy, "/before").cache_status[name] == value
    proxy.reload(conf + "\n".join(cure))
    assert second_response(proxy, "/after").hit
