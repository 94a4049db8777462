"""Where the tests find their data."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("SPEECHFLAG_DATA", ROOT.parent / "shared" / "data"))
