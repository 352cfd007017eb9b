"""The same visitors, at the same time, through Forecache and through Varnish."""

import random
from collections import Counter

import pytest
from apps.browser import ICON
from apps.servers import start_varnish
from support import Client, in_background

VIEWS_A_VISIT = 10

# What the usual guides have: no cookie counts but a session's, campaign parameters go, and text is
# compressed. Lifetime and grace are the WordPress preset's.
VARNISH_RULES = r"""
sub vcl_recv {
    if (req.http.Cookie ~ "wordpress_logged_in_|wp-postpass_|comment_author_|_session=|Token=" ||
        req.url ~ "^/wp-(admin|login)") {
        return (pass);
    }
    unset req.http.Cookie;
    set req.url = regsuball(req.url, "(?<=[?&])(utm_[a-z]+|gclid|fbclid)=[^&]*&?", "");
    set req.url = regsub(req.url, "[?&]$", "");
}
sub vcl_backend_response {
    set beresp.grace = 1m;
    if (beresp.http.Content-Type ~ "^text/|javascript|json|xml") {
        set beresp.do_gzip = true;
    }
}
"""


def visits(site, views):
    """Each is a list of targets. It starts from a campaign's link, and None is a reload."""
    draw = random.Random(1)
    targets = (site.pages * views)[:views]
    draw.shuffle(targets)
    for start in range(0, views, VIEWS_A_VISIT):
        first, *others = targets[start : start + VIEWS_A_VISIT]
        link = draw.choice(["utm_source=letter&utm_campaign=", "gclid=", "fbclid="])
        yield [f"{first}?{link}{start}", *others[:-1], None]


def view(browser, target):
    if target:
        browser.visit(target)
    else:
        browser.driver.refresh()
    assert "Story" in browser.driver.title
    return browser.traffic()


@pytest.mark.parametrize("name", ["wordpress", "mediawiki"])
def test_no_fewer_hits_and_no_more_bytes_than_varnish(
    name, request, host, cache_for, browse, record_property
):
    site, views = request.getfixturevalue(name), request.config.getoption("views")
    with Client(site.nginx.port, host=site.name) as client:
        assert client.get(site.pages[0]).status == 200  # PHP compiles the application
    ports = {
        "Forecache": cache_for(site).port,
        "Varnish": start_varnish(host, site.nginx, VARNISH_RULES),
    }
    browsers = {cache: browse(site, port) for cache, port in ports.items()}
    totals = {cache: Counter() for cache in ports}
    earlier = len(site.nginx.requests())

    for number, targets in enumerate(visits(site, views)):
        for browser in browsers.values():
            browser.become_visitor(number)
        for target in targets:
            viewing = {cache: in_background(view, browsers[cache], target) for cache in ports}
            for cache, counts in viewing.items():
                totals[cache] += counts.result()

    for cache, ran_php, _, target in site.nginx.requests()[earlier:]:
        if target != ICON:
            totals[cache].update(origin=1, php=ran_php)
    for cache, total in totals.items():
        row = {
            "Site and cache": f"{type(site).__name__}, {cache}",
            "Page hits": f"{total['page_hits']} of {views}",
            "All hits": f"{total['hits']} of {total['requests']}",
            "Origin requests": str(total["origin"]),
            "Of those, to PHP": str(total["php"]),
            "Bytes to browsers": f"{total['bytes']:,}",
        }
        record_property("row", row)

    ours, theirs = totals["Forecache"], totals["Varnish"]
    assert theirs["page_hits"] > 0
    assert ours["page_hits"] >= theirs["page_hits"]
    assert ours["requests"] - ours["hits"] <= theirs["requests"] - theirs["hits"]
    assert ours["bytes"] <= theirs["bytes"]
