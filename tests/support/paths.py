"""Where the sources are, and the build under test: $FORECACHE_BUILD, or else build/."""

import os
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FORECACHE_BUILD", TOP / "build")).resolve()
SANITIZED = BUILD.name in ("asan", "tsan")
