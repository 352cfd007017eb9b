"""Chromium, as a visitor of one site through one cache."""

import json
import shutil
from collections import Counter, defaultdict

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support import wait_until
from support.chromium import chromium_flags

PAGE_SECONDS = 240
ICON = "/favicon.ico"  # not counted, as Chromium asks for it when it likes


def is_hit(headers):
    """By Forecache's word, or by Varnish's, which names two requests for a hit."""
    headers = {name.lower(): value for name, value in headers.items()}
    return "; hit" in headers.get("cache-status", "") or " " in headers.get("x-varnish", "")


class Browser:
    def __init__(self, profile, site, port):
        self._site = site
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.set_capability("goog:loggingPrefs", {"performance": "ALL"})
        for flag in chromium_flags(profile, {site.name: port}):
            options.add_argument(flag)
        service = Service(shutil.which("chromedriver"))
        self.driver = webdriver.Chrome(service=service, options=options)
        self.driver.set_script_timeout(PAGE_SECONDS)

    def become_visitor(self, number):
        """A new one, with an empty cache, whom analytics scripts have given their cookies."""
        command = self.driver.execute_cdp_cmd
        command("Network.clearBrowserCookies", {})
        command("Network.clearBrowserCache", {})
        for name in "_ga", "_ga_X7Q2", "_gid", "_fbp":
            cookie = {"name": name, "value": f"1.{number}.1700000000", "url": self._site.url}
            command("Network.setCookie", cookie)

    def visit(self, target):
        """Returns the page's HTML."""
        self.driver.get(self._site.url + target)
        return self.driver.page_source

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def wait_for(self, expression):
        script = f"return Boolean({expression})"
        wait_until(lambda: self.driver.execute_script(script), expression, PAGE_SECONDS)

    def click(self, selector, fields=None):
        """Fills in `fields`, by their selectors, and clicks. Returns the HTML of the next page."""
        for field, text in (fields or {}).items():
            self.driver.execute_script("arguments[0].value = arguments[1]", self.find(field), text)
        self.driver.execute_script("window.left = true; arguments[0].click()", self.find(selector))
        self.wait_for("!window.left && document.readyState == 'complete'")
        return self.driver.page_source

    def traffic(self):
        """Counts of what has crossed the network since the last call, heads included."""
        counts = Counter()
        requests = defaultdict(dict)
        for line in self.driver.get_log("performance"):
            event = json.loads(line["message"])["message"]
            requests[event["params"].get("requestId")].setdefault(event["method"], event["params"])
        for events in requests.values():
            sent = events.get("Network.requestWillBeSent")
            head = events.get("Network.responseReceivedExtraInfo")
            if sent and head and not sent["request"]["url"].endswith(ICON):
                hit = is_hit(head["headers"])
                size = events.get("Network.loadingFinished", {}).get("encodedDataLength", 0)
                counts.update(requests=1, hits=hit, bytes=int(size))
                counts.update(page_hits=hit and sent["type"] == "Document")
        return counts
