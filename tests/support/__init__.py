"""What the tests of real processes are made of. The fixtures are in tests/conftest.py."""

from .client import Client, Response
from .origin import Origin, Request
from .paths import BUILD, TOP
from .waiting import PATIENCE, Gate, in_background, wait_until
from .wire import Cut, Headers

__all__ = [
    "BUILD",
    "Client",
    "Cut",
    "Gate",
    "Headers",
    "Origin",
    "PATIENCE",
    "Request",
    "Response",
    "TOP",
    "in_background",
    "wait_until",
]
