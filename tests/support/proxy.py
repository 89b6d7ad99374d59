"""A proxy on loopback that loses replies or answers in the service's place, as it is told."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def faulty_proxy(api, fault):
    """Yields its URL and the requests it saw.

    `fault(method, path, earlier tries)` gives None, "lose the reply", or (status, headers, body).
    """
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            request = self.command, self.path.partition("?")[0]
            answer = fault(*request, sum(earlier[:2] == request for earlier in seen))
            seen.append((*request, self.headers))
            if not isinstance(answer, tuple):
                passed = {k: v for k, v in self.headers.items() if k.lower() != "host"}
                reply = api.request(self.command, self.path, content=body, headers=passed)
                if answer:
                    return
                answer = reply.status_code, reply.headers, reply.content
            self.send_response(answer[0])
            for name, value in answer[1].items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer[2])

        do_GET = do_POST = do_PUT = do_DELETE = forward

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()
