"""A loopback server that stands in for GitHub, and can misbehave."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Mirror(ThreadingHTTPServer):
    """Serves `files` by name. Each request takes the next of its file's `faults`, if any."""

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.faults, self.requests = files, {}, []
        self.url = f"http://127.0.0.1:{self.server_port}"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.requests.append(self.path)
        fault = (self.server.faults.get(name) or [None]).pop(0)
        if fault == "404" or name not in self.server.files:
            self.send_error(404)
        elif fault == "redirect":
            self.send_response(302)
            self.send_header("Location", f"/moved/{name}")
            self.end_headers()
        elif fault != "silent":
            body = self.server.files[name]
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            spoilt = {"cut": body[: len(body) // 2], "wrong": body[::-1]}
            self.wfile.write(spoilt.get(fault, body))

    def log_message(self, *_):
        pass


@contextmanager
def serving(files):
    with Mirror(files) as mirror:
        threading.Thread(target=mirror.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield mirror
        finally:
            mirror.shutdown()


def real_files(shared_files):
    paths = [shared_files / "jimenez" / "SPEED_kroupa.yor", *(shared_files / "sbck").iterdir()]
    return {path.name: path.read_bytes() for path in paths}
