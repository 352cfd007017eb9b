"""People at work on MediaWiki, while visitors read it."""

from apps.sites import ADMINISTRATOR, PASSWORD

VISITOR = {"Host": "wiki.localhost", "Cookie": "_ga=1.2; _fbp=3"}


def read(proxy, target):
    response = proxy.get(target, VISITOR)
    assert f'"wgUserName":"{ADMINISTRATOR}"' not in response.text, target
    assert "pt-logout" not in response.text and "Set-Cookie" not in response.headers, target
    return response


def edit(browser, title, text):
    browser.visit(f"/index.php?title={title}&action=edit")
    assert text in browser.click("#wpSave", {"#wpTextbox1": text})
    assert browser.driver.current_url.endswith(f"/wiki/{title}")


def test_users_edit_and_purge_and_no_visitor_gets_their_pages(mediawiki, cache_for, browse):
    proxy = cache_for(mediawiki)
    for target in "/wiki/Story_0", "/wiki/Story_1", "/wiki/Story_2":
        assert [read(proxy, target).hit for _ in range(2)] == [False, True]

    user = browse(mediawiki, proxy.port)
    user.visit("/index.php?title=Special:UserLogin&returnto=Story_0")
    user.click("#wpLoginAttempt", {"#wpName1": ADMINISTRATOR, "#wpPassword1": PASSWORD})
    user.driver.delete_cookie("UseCDNCache")  # as it would be ten seconds later
    for target in "/wiki/Story_0", "/wiki/Story_3", "/wiki/Missing", "/wiki/Special:RecentChanges":
        assert "pt-logout" in user.visit(target), target
        read(proxy, target)
    assert read(proxy, "/wiki/Story_0").hit and read(proxy, "/wiki/Story_3").hit

    edit(user, "Story_1", "Revised by a user")
    assert "Revised by a user" in read(proxy, "/wiki/Story_1").text

    user.visit("/index.php?title=Story_2&action=purge")
    assert read(proxy, "/wiki/Story_2").hit
    user.click(".mw-htmlform-submit button")
    assert not read(proxy, "/wiki/Story_2").hit


def test_a_visitors_comment_on_a_new_talk_page_shows_at_once(mediawiki, cache_for, browse):
    proxy = cache_for(mediawiki)
    assert read(proxy, "/wiki/Talk:Story_4").status == 404
    edit(browse(mediawiki, proxy.port), "Talk:Story_4", "Is this so")
    assert "Is this so" in read(proxy, "/wiki/Talk:Story_4").text
