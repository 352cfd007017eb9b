"""The dashboard, in Chromium."""

import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support import wait_until
from support.caching import FRESH
from support.chromium import chromium_flags

pytestmark = pytest.mark.release_only


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in chromium_flags(tmp_path / "profile"):
        options.add_argument(flag)
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


def text_of(browser, identifier):
    return browser.find_element(By.ID, identifier).text


def test_it_shows_traffic_keeps_urls_as_text_and_is_closed_to_other_sites(
    origin, forecache, browser
):
    marked_up = "/<img/src=x/onerror=document.title='injected'>"
    origin.serve("*", "hello", {**FRESH, "Content-Type": "text/html"})
    proxy = forecache(prefetch_cost=1)
    proxy.get(marked_up)
    browser.get(proxy.admin_url)

    wait_until(lambda: proxy.get(marked_up).hit and text_of(browser, "hits") == "100%")
    assert text_of(browser, "load") == "0.00"
    assert "1 objects" in text_of(browser, "memory-note")
    assert len(browser.find_elements(By.CSS_SELECTOR, "#hits-chart polyline")) == 2

    browser.find_element(By.ID, "url").send_keys(f"http://localhost{marked_up}\n")
    wait_until(lambda: "Cached and fresh" in text_of(browser, "explanation"))
    assert marked_up in text_of(browser, "explanation")
    assert not browser.find_elements(By.TAG_NAME, "img") and browser.title == "Forecache"
    faults = [line for line in browser.get_log("browser") if "favicon" not in line["message"]]
    assert not faults

    browser.get(f"{origin.url}/another-site")
    outcomes = browser.execute_async_script(
        """const [admin, done] = arguments;
        const order = {method: "POST", mode: "no-cors", body: '{"prefix": "http://localhost/"}'};
        Promise.allSettled([fetch(`${admin}/api/stats`), fetch(`${admin}/api/purge`, order)])
          .then((results) => done(results.map((result) => result.status)));""",
        proxy.admin_url,
    )
    assert outcomes[0] == "rejected"
    assert proxy.get(marked_up).hit


def test_it_asks_for_the_token(forecache, browser):
    browser.get(forecache(admin_token="correct-horse-battery").admin_url)
    field = browser.find_element(By.ID, "token")
    wait_until(field.is_displayed)
    field.send_keys("correct-horse-battery\n")
    wait_until(lambda: "policy hazard" in text_of(browser, "status"))
    assert not field.is_displayed()
