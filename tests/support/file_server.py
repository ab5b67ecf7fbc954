"""A file server on loopback that misbehaves on request."""

import hashlib
import threading
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

from tests.support.layouts.files import write_rows


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, asked = unquote(self.path.lstrip("/")), self.headers.get("Range")
        self.server.requests.append((name, asked))
        fault = self.server.faults[name].pop(0) if self.server.faults[name] else None
        if isinstance(fault, int) or name not in self.server.files:
            self.send_error(fault or 404)
            return
        whole = self.server.files[name]
        start = int(asked.removeprefix("bytes=").rstrip("-")) if asked and fault != "no ranges" else 0
        body = whole[start:]
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(whole) - 1}/{len(whole)}")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[: len(body) // 2], "damaged": body[:-1] + bytes([body[-1] ^ 1])}.get(fault, body))

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(files):
    """``server.faults[name]`` lists what the next requests meet: a status, "cut", "damaged" or "no ranges"."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.faults, server.requests = files, defaultdict(list), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def write_file_list(path, files):
    rows = [[name, len(content), f"md5:{hashlib.md5(content).hexdigest()}"] for name, content in files.items()]
    write_rows(path, [["path", "bytes", "checksum"], *rows])
    return path
