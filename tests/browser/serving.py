"""A dashboard in a process of its own, and the browser that visits it."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

LAUNCH = "from starmix_explorer.launch import main; main()"
START_SECONDS = 300  # the first start compiles the solver


class Process:
    """Python in a process of its own that serves the dashboard, with a data folder and a log."""

    def __init__(self, arguments, data_folder, log, announcement):
        """`announcement` matches the line that gives the port."""
        self.data_folder = Path(data_folder)
        self._log = Path(log)
        self._read = 0
        with self._log.open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-u", *map(str, arguments)],
                stdout=output,
                stderr=subprocess.STDOUT,
                env=os.environ | {"STARMIX_DATA_DIR": str(data_folder)},
                # A run in the background ignores Ctrl-C, and the server would inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.port = int(self.wait_for(announcement)[1])
        self.url = f"http://127.0.0.1:{self.port}/"

    def wait_for(self, pattern):
        """The first match in the log."""
        deadline = time.monotonic() + START_SECONDS
        while not (found := re.search(pattern, self.log)):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"The server never said {pattern!r}:\n{self.log}")
            time.sleep(0.02)
        return found

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def new_tracebacks(self):
        """What the server has logged since the last call, if that holds a traceback."""
        text = self.log
        new, self._read = text[self._read :], len(text)
        # A page that closes while the server writes to it is no fault.
        blocks = re.split(r"\n(?=\d{4}-\d\d-\d\d |Task exception|ERROR)", new)
        return "\n".join(b for b in blocks if "Traceback" in b and "WebSocketClosedError" not in b)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Server(Process):
    """`starmix-explorer` on a free loopback port. `prelude` is Python that runs in it first."""

    def __init__(self, paths, data_folder, log, *, port=0, prelude="", wait=True):
        arguments = ["-c", f"{prelude}\n{LAUNCH}", "--no-browser", "--port", port, *paths]
        super().__init__(arguments, data_folder, log, r"Starmix is at http://127\.0\.0\.1:(\d+)/")
        if wait:
            self.wait_for("Ready")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def launch_chromium(playwright):
    """STARMIX_CHROMIUM, else one on PATH, else Playwright's own."""
    names = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
    on_path = next(filter(None, map(shutil.which, names)), None)
    return playwright.chromium.launch(
        executable_path=os.environ.get("STARMIX_CHROMIUM") or on_path,
        args=["--disable-gpu", "--disable-quic", "--disable-background-networking"],
    )
