"""Running the lab's commands for the papers."""

import json

from . import process


def figures(command, *operands, **options):
    """What forecache-lab prints for `command`, a string of words, with --json."""
    done = process.run("forecache-lab", *command.split(), *operands, "--json", **options)
    return json.loads(done.stdout)


def as_trace(requests):
    """CSV for (time, key) pairs."""
    return "time,key,size\n" + "".join(f"{time:.6f},{key},1\n" for time, key in requests)
