"""Random traffic against a site whose every response says what it is, so that each can be checked.

A page's content has a version. A change raises the version at the origin and then purges, and once
the purge has been answered no later request may see an earlier version.
"""

import collections
import email.utils
import hashlib
import random
import threading
import time

from .client import Client
from .wire import Cut

PAGES = 120
GROUPS = 6  # of pages that share a tag and a path prefix
LIFETIME = 2
STALE_LIMIT = 3
DATE_ROUNDING = 1.05
KINDS = ["plain", "vary", "private", "cookie", "checked", "swr", "by-user"]
# Their origin answers by what its Vary does not name: a field, a cookie, or who logged in on the
# connection.
KINDS += ["gated", "negotiated", "forced", "login"]
FORCED_SUFFIX = ".png"
BROWSER = {"Accept": "text/html", "X-Edge-Pass": "yes"}
SIZES = [100, 3000, 20_000, 150_000, 700_000]


def path_of(page):
    return f"/{page % GROUPS}/{page}" + FORCED_SUFFIX * (kind_of(page) == "forced")


def kind_of(page):
    return KINDS[page % len(KINDS)]


def identity_of(page, language, user):
    """What, besides its version, a response for this client must be."""
    personal = kind_of(page) in ("private", "cookie", "by-user", "forced", "login")
    return f"{page}-{language if kind_of(page) == 'vary' else ''}-{user if personal else ''}"


def identities_for(page, language, user):
    """The client may get the anonymous page where it cannot be sure that it is known."""
    anonymous = [""] * (kind_of(page) in ("forced", "login"))
    return [identity_of(page, language, who) for who in [user, *anonymous]]


def body_of(page, identity, version):
    size = SIZES[page % 13 % len(SIZES)] + version % 7
    pattern = f"{identity}-{version}:".encode()
    pattern += hashlib.sha256(pattern).digest()
    return (pattern * (size // len(pattern) + 1))[:size]


class Site:
    """The origin's side. While `fault_rate` is above 0 it fails in every way that it can."""

    def __init__(self, origin, seed):
        self.versions = [0] * PAGES
        self.fault_rate = 0.05
        self._origin = origin
        self._random = random.Random(seed)
        origin.on("*")(self._answer)

    def _answer(self, request):
        self._origin.requests.clear()  # or a long run would keep them all
        if request.method == "POST":
            return request.respond(status=204)
        assert not (request.is_prefetch and "Cookie" in request.headers)

        page = int(request.path.rpartition("/")[2].removesuffix(FORCED_SUFFIX))
        kind = kind_of(page)
        if credentials := request.headers.get("Authorization"):
            request.wire.user = credentials.removeprefix("NTLM ")
        if kind == "gated" and "X-Edge-Pass" not in request.headers:
            return request.respond("refused", {"Cache-Control": f"max-age={LIFETIME}"}, 403)
        if kind == "negotiated" and request.headers.get("Accept") != "text/html":
            return request.respond(
                "{}", {"Cache-Control": f"max-age={LIFETIME}", "ETag": '"json@0"'}
            )

        user = request.headers.get("Cookie", "")
        if kind == "login":
            user = getattr(request.wire, "user", "")
        identity = identity_of(page, request.headers.get("Accept-Language"), user)
        version = self.versions[page]
        fields = self._fields(page, user, f'"{identity}@{version}"')
        fault = self._random.random() < self.fault_rate and self._random.randint(1, 4)
        if fault == 1:
            return request.respond("busy", status=503)
        if fault == 2:
            return request.wire.reset()
        if fault == 3:
            time.sleep(0.05)  # so that others join, and purges overtake it
        if request.headers.get("If-None-Match") == fields["ETag"]:
            return request.respond(headers=fields, status=304)
        self._send(request, fields, body_of(page, identity, version), page % 4 == 0, fault == 4)

    @staticmethod
    def _fields(page, user, tag):
        now = time.time()
        fields = {
            "Date": email.utils.formatdate(now, usegmt=True),
            "X-Made": now,
            "ETag": tag,
            "Surrogate-Key": f"group{page % GROUPS}",
            "Cache-Control": f"max-age={LIFETIME}",
        }
        return fields | {
            "vary": {"Vary": "Accept-Language"},
            "private": {"Cache-Control": f"private, max-age={LIFETIME}"},
            "cookie": {"Set-Cookie": user},
            "checked": {"Cache-Control": "no-cache"},
            "swr": {"Cache-Control": f"max-age={LIFETIME}, stale-while-revalidate={STALE_LIMIT}"},
            "forced": {"Cache-Control": "no-cache"},
            "by-user": {"Vary": "Cookie"},
        }.get(kind_of(page), {})

    @staticmethod
    def _send(request, fields, body, chunked, cut):
        if request.method == "HEAD":
            return request.respond(body, fields)
        if chunked:
            request.start_chunks(fields)
        else:
            request.send_head({**fields, "Content-Length": len(body)})
        send = request.send_chunk if chunked else request.wire.send
        send(body[: len(body) // 2])
        if cut:
            return request.wire.close()
        send(body[len(body) // 2 :])
        if chunked:
            request.end_chunks()


class Visitors:
    """The clients' side. `run` may be called from several threads."""

    def __init__(self, site, port):
        self.seen = collections.Counter()
        self._site = site
        self._port = port
        self._lock = threading.Lock()
        self._purged_below = [0] * PAGES  # no earlier version may be served
        self._expired_below = [0] * PAGES  # an earlier one only if it is marked as stale

    def run(self, seed, should_go_on):
        rng = random.Random(seed)
        while should_go_on():
            try:
                with Client(self._port) as client:
                    self._visit(client, rng, f"user={seed}")
            except ConnectionError as error:
                self.seen["cut" if isinstance(error, Cut) else "refused"] += 1

    def _visit(self, client, rng, user):
        for _ in range(rng.randint(1, 40)):
            page = int(PAGES * rng.random() ** 2)
            if rng.random() < 0.03:
                self._change(client, rng, page)
            else:
                self._get(client, rng, page, user)
        client.send_request("GET", path_of(rng.randrange(PAGES)), BROWSER)  # and leaves at once

    def _change(self, client, rng, page):
        group = page % GROUPS
        how = rng.choice(["url", "url", "post", "tag", "prefix"])
        soft = how != "post" and rng.random() < 0.3
        pages = range(group, PAGES, GROUPS) if how in ("tag", "prefix") else [page]
        with self._lock:
            for each in pages:
                self._site.versions[each] += 1
            versions = {each: self._site.versions[each] for each in pages}

        fields = {"Soft-Purge": 1} if soft else {}
        if how == "tag":
            fields["Surrogate-Key"] = f"group{group}"
        target = f"/{group}/*" if how == "prefix" else path_of(page)
        if client.request("POST" if how == "post" else "PURGE", target, fields).status >= 300:
            return
        with self._lock:
            floors = self._expired_below if soft else self._purged_below
            for each, version in versions.items():
                floors[each] = max(floors[each], version)
        self.seen["purge"] += 1

    def _get(self, client, rng, page, user):
        language = rng.choice(["de", "fr", "sv"])
        fields = {**BROWSER, "Accept-Language": language, "Cookie": user}
        if kind_of(page) == "login" and rng.random() < 0.1:
            fields["Authorization"] = f"NTLM {user}"
        first = rng.randrange(90)
        method = rng.choices(["GET", "HEAD", "range", "reload"], [20, 1, 3, 1])[0]
        if method == "range":
            fields["Range"] = f"bytes={first}-{first + 9}"
        if method == "reload":
            fields["Cache-Control"] = "no-cache"
        purged_below, expired_below = self._purged_below[page], self._expired_below[page]
        sent = time.time()
        response = client.request("HEAD" if method == "HEAD" else "GET", path_of(page), fields)
        if response.status in (502, 503, 504):
            self.seen["error"] += 1
            if response.headers.get("Connection") == "close":
                raise Cut("the proxy gave up the connection")
            return

        assert response.status in (200, 206), response
        identity, version = response.headers["ETag"].strip('"').split("@")
        version = int(version)
        assert identity in identities_for(page, language, user), response
        assert response.headers.get("Set-Cookie", user) == user, response
        body = body_of(page, identity, version)
        expected = body[first : first + 10] if response.status == 206 else body
        assert method == "HEAD" or response.body == expected, response

        stale = "ttl" in response.cache_status
        lifetime = 0 if kind_of(page) == "checked" else LIFETIME
        assert version >= purged_below and (stale or version >= expired_below), response
        age = sent - float(response.headers["X-Made"])
        assert age <= lifetime + stale * STALE_LIMIT + DATE_ROUNDING, response
        self.seen["stale" if stale else "hit" if response.hit else "fetched"] += 1
