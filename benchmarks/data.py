"""Where the public data sets are."""

import os
import sys
from pathlib import Path


def data_folder() -> Path:
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("WEARWATCH_DATA", beside_checkout))
    if not folder.is_dir():
        sys.exit(f"The public data sets are not in {folder}. Set WEARWATCH_DATA: see docs/development.md.")
    return folder
