"""examples/service.py, as a process of its own on loopback."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from threading import Barrier
from urllib.parse import urlencode

import pytest
from support import ROOT, edit, text

pytestmark = pytest.mark.slow


@pytest.fixture
def call():
    command = [sys.executable, ROOT / "examples/service.py", "posts.db", "0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **quiet) as server:
        try:
            ports = (re.search(r"127\.0\.0\.1:(\d+)", line) for line in server.stderr)
            port = int(next(filter(None, ports))[1])

            def request(method, url, **body):
                client = HTTPConnection("127.0.0.1", port, timeout=60)
                client.request(method, url, json.dumps(body), {"content-type": "application/json"})
                with client.getresponse() as response:
                    return response.status, json.load(response)

            yield request
        finally:
            server.terminate()


def test_eight_racing_copies_give_one_acceptance_for_each_tenant(call):
    barrier = Barrier(16)

    def post(number):
        barrier.wait(60)
        copy = edit(text(1, 200), number)
        return call("POST", f"/{'ab'[number % 2]}/posts", text=copy)

    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(post, range(16)))
    for own in (answers[::2], answers[1::2]):
        (key,) = [body["key"] for status, body in own if status == 201]
        refusals = [body["detail"]["duplicate_of"] for status, body in own if status == 409]
        assert refusals == [key] * 7


def test_likes_searches_and_leaving_keep_to_their_tenant(call):
    a, b = (call("POST", f"/{tenant}/posts", text=text(1))[1]["key"] for tenant in "ab")
    assert call("POST", f"/a/posts/{b}/likes")[0] == 404
    assert call("POST", f"/a/posts/{a}/likes") == (200, {"likes": 1})
    liked = urlencode({"text": text(1), "min_likes": 1})
    assert call("GET", f"/a/similar?{liked}")[1] == [{"key": a, "score": 1.0}]
    assert call("GET", f"/b/similar?{liked}")[1] == []
    assert call("DELETE", "/a")[1] == {"removed": 1}
    assert [call("POST", f"/{tenant}/posts", text=text(1))[0] for tenant in "ab"] == [201, 409]
