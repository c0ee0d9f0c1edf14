"""The page's requests, for the scheduler: controls and buttons through a Shiny session, files by our own routes.

Shiny's own file input is not used. It has no limit on size, and takes the path of what was uploaded from the page.
"""

import asyncio
import json
import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route

from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import coerce
from survborrow.explorer import uploads, view
from survborrow.explorer.columns import Choices, Upload
from survborrow.explorer.published import Printed, sheet_from
from survborrow.explorer.scheduler import Message, Scheduler
from survborrow.explorer.uploaded_study import confirmed
from survborrow.explorer.wording import of_a_file
from survborrow.explorer.worker import message_of

_STATIC = Path(__file__).parent / "static"


def _page() -> ui.TagList:
    head = ui.head_content(
        ui.tags.title("survborrow"),
        ui.tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        ui.tags.link(rel="icon", href="data:,"),
        ui.tags.link(rel="stylesheet", href="static/explorer.css"),
        ui.tags.script(type="module", src="static/explorer.js"),
    )
    return ui.TagList(head, ui.HTML(view.render("page.html")))


class _Front:
    """There is one scheduler, and the page that was opened last has it."""

    def __init__(self, scheduler: Scheduler, folder: Path) -> None:
        self._scheduler, self._folder = scheduler, folder
        self._session: Session | None = None
        self._uploads: dict[str, Upload] = {}  # the one in use and the last one sent, by the number that a form gives
        self._count, self._in_use = 0, ""

    def connect(self, input: Inputs, _: Outputs, session: Session) -> None:
        scheduler, loop = self._scheduler, asyncio.get_running_loop()

        def send(message: Message) -> None:
            asyncio.run_coroutine_threadsafe(session.send_custom_message("explorer", message), loop)

        def leave() -> None:
            if self._session is session:
                scheduler.send, scheduler.is_watched = lambda _: None, False

        scheduler.send({"replaced": True})
        scheduler.send, scheduler.is_watched, self._session = send, True, session
        session.on_ended(leave)
        scheduler.greet()

        def on(name: str, handle: Callable[[Message], None], priority: int) -> None:
            @reactive.effect(priority=priority)
            @reactive.event(input[name])
            def _() -> None:
                try:
                    if self._session is session:
                        handle(input[name]())
                except Exception as error:  # Shiny would end the session
                    send({"failed": message_of(error)})

        on("change", lambda own: scheduler.change(own["round"], own["edits"]), 1)
        on("action", lambda own: scheduler.act(own["round"], own["action"]), 0)

    async def _answered(self, work: Awaitable[Message], upload: Callable[[], Path | None]) -> Response:
        try:
            return JSONResponse(await work)
        except ClientDisconnect:
            return Response(status_code=400)
        except Exception as error:
            path = upload()
            message = view.without_folder(message_of(error), path.parent if path else self._folder)
            answer = {"error": of_a_file(message), "sheet": bool(re.search(r"\bsheet\b", message))}
            return JSONResponse(answer, 413 if isinstance(error, uploads.TooLarge) else 400)

    def _keep_only(self, *numbers: str) -> None:
        for number in self._uploads.keys() - set(numbers):
            uploads.discard(self._uploads.pop(number).path)

    async def upload(self, request: Request) -> Response:
        path = None

        async def look() -> Message:
            nonlocal path
            path = await uploads.receive(request, self._folder)
            try:
                upload = await asyncio.to_thread(Upload.of, path, request.query_params.get("sheet") or None)
                form = await asyncio.to_thread(upload.form)
            except Exception:
                uploads.discard(path)
                raise
            self._keep_only(self._in_use)
            self._count += 1
            self._uploads[str(self._count)] = upload
            return form | {"upload": self._count}

        return await self._answered(look(), lambda: path)

    async def columns(self, request: Request) -> Response:
        upload = self._uploads.get(number := request.query_params.get("upload", ""))

        async def confirm() -> Message:
            if upload is None:
                raise SurvborrowError("Another file has been sent since. Choose this one again.")
            chosen = coerce(Choices, await _form(request), "The form")
            sheet, form = await asyncio.to_thread(lambda: (confirmed(upload, chosen), upload.form()))
            self._keep_only(number)
            self._in_use = number
            self._scheduler.open(sheet, form | {"upload": number, "choices": chosen.model_dump(mode="json")})
            return {}

        return await self._answered(confirm(), lambda: upload.path if upload else None)

    async def published(self, request: Request) -> Response:
        async def confirm() -> Message:
            printed = coerce(Printed, await _form(request), "The form")
            sheet = await asyncio.to_thread(sheet_from, printed, self._folder)
            self._keep_only()
            self._scheduler.open(sheet, {"printed": printed.model_dump(mode="json")})
            return {}

        return await self._answered(confirm(), lambda: None)

    async def download(self, request: Request) -> Response:
        name, content = self._scheduler.state.download or (None, b"")
        if name != request.path_params["name"]:
            return await _absent(request)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, media_type="application/octet-stream", headers=headers)


async def _form(request: Request) -> Any:
    try:
        return await request.json()
    except json.JSONDecodeError:
        raise SurvborrowError("The form could not be read.") from None


async def _absent(_: Request) -> Response:
    return PlainTextResponse("Not found.", 404)


def explorer_app(scheduler: Scheduler, folder: Path) -> Starlette:
    """Uploads are kept in `folder`."""
    front = _Front(scheduler, folder)
    routes = [
        Route("/upload", front.upload, methods=["POST"]),
        Route("/columns", front.columns, methods=["POST"]),
        Route("/published", front.published, methods=["POST"]),
        Route("/download/{name}", front.download),
        Route("/session/{rest:path}", _absent, methods=["GET", "POST"]),  # Shiny's uploads and downloads
        Mount("/", App(_page(), front.connect, static_assets={"/static": _STATIC})),
    ]
    return Starlette(routes=routes)
