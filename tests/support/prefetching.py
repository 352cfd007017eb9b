"""For tests under tests/modules/eager.c, where each hit sets off a pre-fetch."""

from .caching import FRESH


def set_off(proxy, target, headers=None):
    assert not proxy.get(target, headers).hit
    assert proxy.get(target, headers).hit


def prefetches(origin, path=None):
    return [r for r in origin.requests if r.is_prefetch and path in (None, r.path)]


def settle(origin, proxy):
    """Plans are carried out in order, so once this one has been, every earlier one has too."""
    origin.serve("/marker", "", FRESH)
    set_off(proxy, "/marker")
    origin.wait_for("/marker", 2)
