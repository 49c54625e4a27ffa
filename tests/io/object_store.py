"""An S3 server on the loopback address, which can be made to fail. Nothing else is contacted."""

import contextlib
import itertools
import json
import logging
import os
import socket
import threading
import time

import pytest

KEY, SECRET = "AKIAMADEUPFORTESTS00", "made/up+secret/of-the-tests"
# For every process that may make a client, also a worker that is restarted in the middle of a test.
NO_LOOKUPS = {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "AWS_DEFAULT_REGION": "us-east-1",
    "NO_PROXY": "127.0.0.1",
}
_buckets = itertools.count()


def comparable(name, data):
    """zarr 3.0 consolidates metadata in the order in which it happens to read them."""
    if name.endswith(("zarr.json", ".zmetadata")):
        with contextlib.suppress(ValueError):
            return json.dumps(json.loads(data), sort_keys=True).encode()
    return data


class Server:
    """moto's S3. `fault(method, path)` may answer a request with an HTTP status, "drop" or "cut"."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
        self.fault, self._requests = None, 0
        self._lock = threading.Lock()  # moto's buckets are not safe for threads
        self._moto = DomainDispatcherApplication(lambda _: create_backend_app("s3"))
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _answer(self, environ, respond):
        with self._lock:
            self._requests += 1
            fault = self.fault and self.fault(environ["REQUEST_METHOD"], environ["PATH_INFO"])
            if isinstance(fault, int):
                code = {403: "InvalidAccessKeyId", 404: "NoSuchBucket", 503: "SlowDown"}.get(
                    fault, "InternalError"
                )
                respond(f"{fault} {code}", [("Content-Type", "application/xml")])
                if environ["REQUEST_METHOD"] == "HEAD":  # its answer has no body, and aiohttp may refuse one
                    return []
                return [f"<Error><Code>{code}</Code><Message>Not for {KEY}</Message></Error>".encode()]
            body = b"".join(self._moto(environ, respond))  # a dropped request has had its effect
        connection = environ["werkzeug.socket"]
        if fault == "drop":
            connection.shutdown(socket.SHUT_RDWR)
        return self._cut(body, connection) if fault == "cut" else [body]

    @staticmethod
    def _cut(body, connection):
        yield body[: len(body) // 2]
        connection.shutdown(socket.SHUT_RDWR)

    def wait_until_idle(self):
        """A killed client's last requests may still be on their way."""
        seen = None
        while seen != self._requests or self._lock.locked():
            seen = self._requests
            time.sleep(0.2)

    def environment(self):
        return {
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_ENDPOINT_URL": self.endpoint,
            **NO_LOOKUPS,
            "AWS_MAX_ATTEMPTS": "1",
        }

    def options(self):
        return {"key": KEY, "secret": SECRET, "endpoint_url": self.endpoint}

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class Bucket:
    """A new bucket. `bucket / name` is a URL, and `fs` reaches it without mtgv."""

    def __init__(self, server):
        import s3fs

        self.server, self.name = server, f"bucket{next(_buckets)}"
        self.fs = s3fs.S3FileSystem(**server.options(), skip_instance_cache=True, use_listings_cache=False)
        self.fs.mkdir(self.name)

    def __truediv__(self, name):
        return f"s3://{self.name}/{name}"

    def upload(self, path):
        """Copy a file or a folder here, and return its URL."""
        for file in path.rglob("*") if path.is_dir() else [path]:
            if file.is_file():
                self.fs.pipe_file(self / file.relative_to(path.parent).as_posix(), file.read_bytes())
        return self / path.name

    def contents(self, folder=""):
        root = f"{self.name}/{folder}".rstrip("/")
        return {
            name[len(root) + 1 :]: comparable(name, self.fs.cat_file(name)) for name in self.fs.find(root)
        }


@pytest.fixture(scope="session")
def s3_server():
    pytest.importorskip("moto")
    pytest.importorskip("s3fs")
    server = Server()
    yield server
    server.close()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """An empty bucket, and an environment that leads to it alone."""
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "FSSPEC_")) or name.upper().endswith("_PROXY"):
            monkeypatch.delenv(name)
    for name, value in s3_server.environment().items():
        monkeypatch.setenv(name, value)
    yield Bucket(s3_server)
    s3_server.fault = None
