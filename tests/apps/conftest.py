"""The applications, which all tests share. `scripts/test apps` installs what they need."""

import itertools

import pytest
from apps.browser import Browser
from apps.servers import Host, Php, start_database
from apps.sites import MediaWiki, WordPress


def pytest_addoption(parser):
    parser.addoption("--views", type=int, default=300, help="of each site, through each cache")


def pytest_terminal_summary(terminalreporter):
    """Prints the table that tests have recorded as properties."""
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    rows = [row for report in reports for _, row in report.user_properties]
    for cells in [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)] if rows else []:
        terminalreporter.write_line(f"| {' | '.join(cells)} |")


@pytest.fixture(scope="session")
def host():
    with Host() as started:
        yield started


@pytest.fixture(scope="session")
def php(host):
    return Php(host)


@pytest.fixture(scope="session")
def database(host):
    return start_database(host)


@pytest.fixture(scope="session")
def wordpress(host, php, database):
    return WordPress(host, php, database)


@pytest.fixture(scope="session")
def mediawiki(host, php, database):
    return MediaWiki(host, php, database)


@pytest.fixture
def cache_for(forecache):
    """cache_for(site) is an empty Forecache with a two-line conf. It gets the site's purges."""

    def start(site, **settings):
        conf = f'origin = "{site.nginx.url}"\ninclude("{site.preset}")\n'
        proxy = forecache(conf=conf, **settings)
        site.send_purges_to(proxy.port)
        return proxy

    return start


@pytest.fixture
def browse(forecache, tmp_path, cleanup):
    """browse(site, port) is a Browser of a new visitor."""
    numbers = itertools.count()

    def start(site, port):
        number = next(numbers)
        browser = Browser(tmp_path / f"profile{number}", site, port)
        cleanup.callback(browser.driver.quit)
        browser.become_visitor(number)
        return browser

    return start
