"""Who may reach the explorer: only its own page, at its own address, with the token."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class Guard:
    """The token is the first step of every path. A cookie would also be sent to any other port of this machine."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._token = app, secrets.token_urlsafe(24)
        self._hosts = [f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")]
        self._ticket: str | None = None

    @property
    def address(self) -> str:
        return f"http://{self._hosts[0]}/{self._token}/"

    def address_for_one_use(self) -> str:
        """For starting a browser, whose command line other users of the machine can read."""
        self._ticket = secrets.token_urlsafe(24)
        return f"http://{self._hosts[0]}/{self._ticket}/"

    def _is_own(self, headers: Headers) -> bool:
        hosts = headers.getlist("host")
        return (
            len(hosts) == 1
            and hosts[0] in self._hosts
            and all(origin == f"http://{hosts[0]}" for origin in headers.getlist("origin"))
        )

    def _with_policy(self, send: Send, host: str) -> Send:
        policy = {
            "Content-Security-Policy": f"default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
            f"connect-src 'self' ws://{host}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(policy)
            await send(message)

        return sending

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        own, (first, slash, rest) = self._is_own(headers), scope["path"][1:].partition("/")
        if own and slash and _same(first, self._token):
            inner = {**scope, "path": f"/{rest}", "raw_path": f"/{rest}".encode(errors="replace")}
            await self._app(inner, receive, self._with_policy(send, headers["host"]))
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before the handshake, this is a 403
        elif own and (_same(first, self._token) or (self._ticket and _same(first, self._ticket))):
            self._ticket = None
            await RedirectResponse(f"/{self._token}/", 303)(scope, receive, send)
        else:
            await PlainTextResponse("Open the address that survborrow explore printed.", 403)(scope, receive, send)
