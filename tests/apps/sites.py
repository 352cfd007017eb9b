"""WordPress and MediaWiki behind nginx, each with 20 pages, and kept from reaching the outside."""

import json
import random
from pathlib import Path

from .servers import PHP_SETTINGS, Nginx

HERE = Path(__file__).parent
PAGES = 20
ADMINISTRATOR, PASSWORD = "Chiefeditor", "correct-horse-battery"
WORDS = """the a of to and in is that for it as with was on be by at this from or cache page request
    origin visitor browser server memory network answer editor garden river winter morning bridge
    letter market window journey village keeps makes finds brings carries opens follows remembers
    quiet early distant narrow bright common careful sudden""".split()


def paragraphs(number):
    draw = random.Random(number)
    return [" ".join(draw.choices(WORDS, k=80)).capitalize() + "." for _ in range(10)]


def php_locations(php, more=""):
    return rf"""
        index index.php;
        location ~ \.php$ {{
            include /etc/nginx/fastcgi.conf;
            fastcgi_pass unix:{php.socket};
            fastcgi_read_timeout 300;
            {more}
        }}
    """


class Site:
    """`name` is its host. Chromium treats one under .localhost as it does an https site."""

    name = preset = None

    def __init__(self, host):
        self._host = host
        self.url = f"http://{self.name}"
        self._cache_file = host.write(f"{self.preset}-cache", "")

    def send_purges_to(self, port):
        self._cache_file.write_text(f"127.0.0.1:{port}")


class WordPress(Site):
    name, preset = "blog.localhost", "wordpress"
    pages = [f"/story-{number}/" for number in range(PAGES)]

    def __init__(self, host, php, database):
        super().__init__(host)
        # A copy, since Debian's own wp-config.php reads /etc.
        host.run("cp", "-RL", "/usr/share/wordpress", "wordpress")
        host.run("mkdir", "wordpress/wp-content/mu-plugins", "wordpress/wp-content/uploads")
        host.run("mariadb", "--no-defaults", "-S", database, "-uroot", "-eCREATE DATABASE blog")
        constants = {
            "DB_NAME": "blog",
            "DB_USER": "root",
            "DB_PASSWORD": "",
            "DB_HOST": f"localhost:{database}",
            "WP_HOME": self.url,
            "WP_SITEURL": self.url,
            "DISABLE_WP_CRON": True,
            "AUTOMATIC_UPDATER_DISABLED": True,
            "WP_HTTP_BLOCK_EXTERNAL": True,
            "WP_ACCESSIBLE_HOSTS": "127.0.0.1",
        }
        host.write(
            "wordpress/wp-config.php",
            f"""<?php
            {"".join(f"define('{name}', {json.dumps(it)});" for name, it in constants.items())}
            define('VHP_VARNISH_IP', file_get_contents('{self._cache_file}'));
            $table_prefix = 'wp_';
            require_once ABSPATH . 'wp-settings.php';
            """,
        )
        host.write("wordpress/wp-content/mu-plugins/site.php", (HERE / "plugin.php").read_text())
        stories = host.write("stories.json", json.dumps([paragraphs(n) for n in range(PAGES)]))
        installer = host.write("wordpress/install.php", (HERE / "install.php").read_text())
        host.run("php", *PHP_SETTINGS, installer, self.name, ADMINISTRATOR, PASSWORD, stories)
        installer.unlink()
        self.nginx = Nginx(
            host,
            f"""
            root {host.directory}/wordpress;
            location / {{ try_files $uri $uri/ /index.php?$args; }}
            {php_locations(php)}
            """,
        )


class MediaWiki(Site):
    name, preset = "wiki.localhost", "mediawiki"
    pages = [f"/wiki/Story_{number}" for number in range(PAGES)]
    ROOT = "/usr/share/mediawiki"

    def __init__(self, host, php, database):
        super().__init__(host)
        host.run("mkdir", "wiki", "wiki/cache")
        here = host.directory / "wiki"
        self._settings = here / "LocalSettings.php"
        options = f"""--dbtype=mysql --dbserver=localhost:{database} --dbname=wiki --dbuser=root
            --confpath={here} --server={self.url} --scriptpath= --skins=Vector --pass={PASSWORD}"""
        self._maintain("install.php", *options.split(), "Wiki", ADMINISTRATOR)
        with self._settings.open("a") as settings:
            settings.write(
                f"""
                $wgUseCdn = true;
                $wgCdnServers = array_filter([file_get_contents('{self._cache_file}')]);
                $wgArticlePath = '/wiki/$1';
                $wgCacheDirectory = '{here}/cache';
                $wgPingback = $wgEnableEmail = $wgUseInstantCommons = false;
                $wgJobRunRate = 0;
                """
            )
        texts = [host.write(f"wiki/Story_{n}", "\n\n".join(paragraphs(n))) for n in range(PAGES)]
        self._maintain("importTextFiles.php", *texts)
        self.nginx = Nginx(
            host,
            f"""
            root {self.ROOT};
            location /wiki/ {{ rewrite ^ /index.php; }}
            {php_locations(php, f"fastcgi_param MW_CONFIG_FILE {self._settings};")}
            """,
        )

    def _maintain(self, script, *arguments):
        command = ["php", *PHP_SETTINGS, f"{self.ROOT}/maintenance/{script}", *arguments]
        self._host.run(*command, MW_CONFIG_FILE=str(self._settings))
