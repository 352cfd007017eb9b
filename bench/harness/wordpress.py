"""The WordPress preset's rules in each cache's own language.

The peers get only what a hit needs: the tests for cookies and URLs that bypass, and the removal of
campaign parameters. They do not filter cookies, which Forecache does for every request. Traffic
Server would need a plugin, and runs with no rules.
"""

import re

from .processes import TOP

COOKIE = (
    "Cookie: _ga=GA1.1.1724606536.1716858825; _ga_X7Q2M4K9ZP=GS1.1.1716858825.3.1.1716859012.0.0.0;"
    " _gid=GA1.2.998215374.1716858825; _fbp=fb.1.1716858825411.1203758841;"
    " _gcl_au=1.1.635074294.1716858825; cookie_notice_accepted=true"
)


def _items(preset: str, setting: str) -> list[str]:
    text = (TOP / f"conf/presets/{preset}.conf").read_text()
    values = " ".join(re.findall(rf"(?m)^{setting} \+= (.*)", text))
    return [item for _, item in re.findall(r"""(["'])(.*?)\1""", values)]


def _any_name(names: list[str]) -> str:
    return f"(?:{'|'.join(names).replace('*', '[^=]*')})="


def rules() -> dict[str, str]:
    """By the name of the cache."""
    cookies = "(?:^|; )" + _any_name(_items("wordpress", "bypass_cookies"))
    urls = "|".join(_items("wordpress", "bypass_urls"))
    campaign = _any_name(_items("analytics", "ignore_query"))
    return {
        "forecache": 'include("wordpress")',
        "nginx": f"""
            map $http_cookie $has_session {{ "~{cookies}" 1; }}
            map $request_uri $is_personal {{ "~{urls}" 1; }}
            map $args $key_args {{ "" ""; "~^{campaign}" ""; default $args; }}
            proxy_cache_key $host$uri?$key_args;
            proxy_cache_bypass $has_session $is_personal;
            proxy_no_cache $has_session $is_personal;
        """,
        "varnish": f"""
            sub vcl_recv {{
                if (req.http.Cookie ~ "{cookies}" || req.url ~ "{urls}") {{ return (pass); }}
                unset req.http.Cookie;
                set req.url = regsuball(req.url, "[?&]{campaign}[^&]*", "");
            }}
        """,
        "haproxy": f"""
            acl bypass req.fhdr(cookie) -m reg '{cookies}'
            acl bypass url_reg '{urls}'
            http-request replace-uri '^([^?]*)[?]{campaign}.*' '\\1' if {{ query -m found }}
        """,
    }
