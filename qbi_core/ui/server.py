"""Starting the app's server, and loading the slow parts while the browser is still on its way."""

import gc
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from qbi_core.errors import QbiError
from qbi_core.paths import APP_ROOT

SHELL = Path(__file__).with_name("shell.py")
LOOPBACK = "127.0.0.1"

_warming = threading.Lock()


def serve(port: int, open_browser: bool) -> None:
    """Run the app until it is interrupted."""
    from streamlit.web.cli import main

    # Flags outrank the environment, where a setting meant for another app could open this one to the network.
    settings = {
        "server.address": LOOPBACK,
        "server.port": port,
        "server.headless": not open_browser,
        "browser.gatherUsageStats": False,
    }
    flags = [f"--{name}={value}" for name, value in settings.items()]
    main(["run", str(APP_ROOT / "app.py"), *flags], prog_name="streamlit", standalone_mode=False)


@asynccontextmanager
async def warm_start(_app: object) -> AsyncIterator[None]:
    _warming.acquire()
    threading.Thread(target=_warm_up, name="warm-up", daemon=True).start()
    yield


def wait_until_warm() -> None:
    """Two threads that import the same library at once can each see half of it."""
    with _warming:
        pass


def _warm_up() -> None:
    try:
        from qbi_core.ui.models import default_model

        # The page reports a damaged model when it asks for it again.
        with suppress(QbiError):
            default_model()
        # Streamlit collects garbage after every run, and the libraries' objects would slow each stroke.
        gc.freeze()
    finally:
        _warming.release()
