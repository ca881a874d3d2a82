"""A copy of the tutorial's published files, served on loopback."""

import contextlib
import http.server
import os
import subprocess
import sys
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

from xr_movscore.tutorial._download import checksums, published_path


def published_files(folder):
    """The bytes of each address, from a folder that has the files anywhere below it."""
    return {
        f"/{published_path(name)}": next(folder.rglob(name)).read_bytes() for name in checksums()
    }


@contextlib.contextmanager
def serving(files):
    """Gives the server's address, and the list of the paths that were asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if self.path not in files:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(files[self.path])))
            self.end_headers()
            self.wfile.write(files[self.path])

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


if __name__ == "__main__":  # python tests/mirror.py FOLDER COMMAND...
    with serving(published_files(Path(sys.argv[1]))) as (url, _), TemporaryDirectory() as cache:
        variables = {"XR_MOVSCORE_DATA_URL": url, "XR_MOVSCORE_DATA_DIR": cache}
        sys.exit(subprocess.call(sys.argv[2:], env=os.environ | variables))
