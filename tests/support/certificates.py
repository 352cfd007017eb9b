"""A throw-away certificate authority."""

import ipaddress
import ssl
import subprocess
from collections import namedtuple

Certificate = namedtuple("Certificate", "path key")


class Authority:
    def __init__(self, directory):
        self._directory = directory
        self._issued = {}
        self._root = self._make("authority")
        self.ca_file = self._root.path

    def issue(self, *names):
        """A Certificate, as PEM files, for these host names and IP addresses."""
        if names not in self._issued:
            self._issued[names] = self._make(
                f"server{len(self._issued)}",
                *("-CA", self._root.path, "-CAkey", self._root.key),
                *("-addext", "basicConstraints=CA:FALSE"),
                *("-addext", "subjectAltName=" + ",".join(map(_alternative_name, names))),
            )
        return self._issued[names]

    def server_context(self, *names):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*self.issue(*names))
        return context

    def client_context(self):
        return ssl.create_default_context(cafile=self.ca_file)

    def _make(self, name, *options):
        made = Certificate(self._directory / f"{name}.pem", self._directory / f"{name}.key")
        command = "openssl req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        files = "-out", made.path, "-keyout", made.key
        subprocess.run(
            [*command.split(), "-subj", f"/CN={name}", *files, *options],
            check=True,
            capture_output=True,
        )
        return made


def _alternative_name(name):
    try:
        return f"IP:{ipaddress.ip_address(name)}"
    except ValueError:
        return f"DNS:{name}"
