"""Conditions to start a proxy under, each as its `popen` argument."""

import os
import resource


def with_descriptors(count):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (count, count))}


def with_preloaded(library):
    return {"env": {**os.environ, "LD_PRELOAD": str(library)}}
