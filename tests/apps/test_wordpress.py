"""People at work on WordPress, while visitors read it."""

import re

import pytest
from apps.sites import ADMINISTRATOR, PASSWORD
from support import TOP, wait_until

VISITOR = {"Host": "blog.localhost", "Cookie": "_ga=1.2; _fbp=3"}
FOR_USERS = re.compile(f"{ADMINISTRATOR}|wpadminbar|_wpnonce|Unfinished", re.IGNORECASE)


def read(proxy, target):
    response = proxy.get(target, VISITOR)
    assert not FOR_USERS.search(response.text) and "Set-Cookie" not in response.headers, target
    return response


def store(proxy, *targets):
    for target in targets:
        read(proxy, target)
        assert read(proxy, target).hit, target


def log_in(browser):
    browser.visit("/wp-login.php?redirect_to=/story-10/")
    page = browser.click("#wp-submit", {"#user_login": ADMINISTRATOR, "#user_pass": PASSWORD})
    assert "wpadminbar" in page
    return browser


@pytest.fixture
def proxy(wordpress, cache_for):
    """Nothing expires by itself, so what changes was purged."""
    return cache_for(wordpress, default_ttl="1h")


@pytest.mark.parametrize("conf", ["preset", "example"])
def test_no_visitor_gets_what_was_made_for_the_administrator(
    conf, wordpress, cache_for, forecache, browse
):
    if conf == "preset":
        proxy = cache_for(wordpress)
    else:
        example = (TOP / "conf/examples/cms.conf").read_text()
        proxy = forecache("--origin", wordpress.nginx.url, conf=example)
    store(proxy, "/story-0/")
    administrator = log_in(browse(wordpress, proxy.port))
    assert FOR_USERS.search(administrator.visit("/story-0/"))
    assert read(proxy, "/story-0/").hit
    for target in "/story-1/", "/?s=Story", "/?p=900&preview=true", "/?p=900", "/wp-admin/edit.php":
        assert FOR_USERS.search(administrator.visit(target)), target
        read(proxy, target)
    for target in "/wp-content/uploads/missing.png", "/wp-content/uploads/missing", "/missing/":
        assert "wpadminbar" in administrator.visit(target) or conf == "example"
        assert read(proxy, target).status == 404

    nonce = "await (await fetch('/wp-admin/admin-ajax.php?action=rest-nonce')).text()"
    for target in "/wp-json/wp/v2/users/me", "/?rest_route=/wp/v2/users/me":
        fetch = f"fetch('{target}', {{headers: {{'X-WP-Nonce': {nonce}}}}})"
        assert ADMINISTRATOR in administrator.driver.execute_script(
            f"return (await {fetch}).text()"
        )
        assert read(proxy, target).status == 401

    administrator.click("#wp-admin-bar-logout a")
    assert "wpadminbar" not in administrator.visit("/story-2/")
    assert read(proxy, "/story-2/").hit


def test_an_edit_shows_at_once_and_all_can_be_purged(wordpress, proxy, browse):
    pages = "/story-19/", "/", "/feed/"
    store(proxy, *pages, "/story-4/", "/cartoons/")
    editor = log_in(browse(wordpress, proxy.port))
    editor.visit("/story-19/")
    editor.click("#wp-admin-bar-edit a")
    editor.wait_for("window.wp?.data?.select('core/editor')?.getCurrentPostId()")
    editor.driver.execute_script(
        """const post = wp.data.dispatch('core/editor');
        post.editPost({title: 'Story revised'});
        await post.savePost();"""
    )
    for target in pages:
        assert "Story revised" in read(proxy, target).text, target

    assert read(proxy, "/story-4/").hit
    editor.visit("/story-5/")
    editor.click("#wp-admin-bar-purge-all a")
    assert not read(proxy, "/story-4/").hit and not read(proxy, "/cartoons/").hit


def test_a_comment_shows_at_once_and_its_writers_details_stay_private(wordpress, proxy, browse):
    store(proxy, "/story-6/")
    writer = browse(wordpress, proxy.port)
    writer.visit("/story-6/")
    writer.driver.execute_script("arguments[0].click()", writer.find("[name*=cookies-consent]"))
    fields = {"#comment": "Well put", "#author": "Reader", "#email": "reader@example.invalid"}
    assert "Well put" in writer.click("#submit", fields)
    assert "reader@example.invalid" in writer.visit("/story-7/")
    assert "Well put" in read(proxy, "/story-6/").text
    assert not any("reader@" in read(proxy, f"/story-{number}/").text for number in (6, 7))


def test_a_post_with_a_password_opens_only_for_who_gave_it(wordpress, proxy, browse):
    member = browse(wordpress, proxy.port)
    member.visit("/locked/")
    assert "For members" in member.click("[name=Submit]", {"[name=post_password]": "sesame"})
    locked = read(proxy, "/locked/").text
    assert "post_password" in locked and "For members" not in locked


def test_visitors_are_served_while_php_is_down(wordpress, php, cache_for):
    proxy = cache_for(wordpress, default_ttl="1s", grace=0, prefetch=False)
    page = read(proxy, "/story-8/").text
    with php.stopped():
        wait_until(lambda: not read(proxy, "/story-8/").hit)
        assert read(proxy, "/story-8/").text == page
        assert read(proxy, "/story-9/").status == 502
