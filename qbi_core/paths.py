"""Where the product's own files and the user's files live."""

import os
from pathlib import Path

from platformdirs import user_data_path

_PACKAGE = Path(__file__).resolve().parent

# A wheel carries the app inside the package; a checkout keeps it beside the package.
APP_ROOT = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
ASSETS = APP_ROOT / "assets"


def data_folder() -> Path:
    """The folder for the user's models and lots. `QBI_DATA_DIR` moves it."""
    chosen = os.environ.get("QBI_DATA_DIR")
    return Path(chosen) if chosen else user_data_path("qbi-wafer", appauthor=False)
