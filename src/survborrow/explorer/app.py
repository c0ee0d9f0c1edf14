"""The page's requests, for the scheduler: controls and buttons through a Shiny session, files by our own routes.

Shiny's own file input is not used. It has no limit on size, and takes the path of what was uploaded from the page.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable
from pathlib import Path

from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route

from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import coerce
from survborrow.explorer import uploads, view
from survborrow.explorer.columns import Choices, Upload
from survborrow.explorer.scheduler import Message, Scheduler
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
        self._upload: Upload | None = None
        self._uploads = 0  # by which a form shows that it is of the last one

    def connect(self, input: Inputs, _: Outputs, session: Session) -> None:
        scheduler, loop = self._scheduler, asyncio.get_running_loop()

        def send(message: Message) -> None:
            asyncio.run_coroutine_threadsafe(session.send_custom_message("explorer", message), loop)

        def leave() -> None:
            if self._session is session:
                scheduler.clear()
                scheduler.send = lambda _: None

        scheduler.clear()
        scheduler.send({"replaced": True})
        scheduler.send, self._session = send, session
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

        on("change", lambda own: scheduler.change(own["round"], own["values"], own["moved"]), 1)
        on("action", lambda own: scheduler.act(own["round"], own["action"]), 0)

    async def _answered(self, work: Awaitable[Message], upload: Callable[[], Path | None]) -> Response:
        try:
            return JSONResponse(await work)
        except ClientDisconnect:
            return Response(status_code=400)
        except Exception as error:
            path = upload()
            message = view.without_folder(message_of(error), path.parent if path else self._folder)
            return JSONResponse({"error": message}, 413 if isinstance(error, uploads.TooLarge) else 400)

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
            if self._upload:  # a study that was made from it has its data in memory
                uploads.discard(self._upload.path)
            self._upload, self._uploads = upload, self._uploads + 1
            return form | {"upload": self._uploads}

        return await self._answered(look(), lambda: path)

    async def columns(self, request: Request) -> Response:
        upload = self._upload

        async def confirm() -> Message:
            if upload is None or request.query_params.get("upload") != str(self._uploads):
                raise SurvborrowError("Another file has been sent since. Choose this one again.")
            try:
                given = await request.json()
            except json.JSONDecodeError:
                raise SurvborrowError("The form could not be read.") from None
            sheet = await asyncio.to_thread(upload.confirmed, coerce(Choices, given, "The form"))
            self._scheduler.open(sheet, same_file=sheet.source.path == self._scheduler.sheet.source.path)
            return {}

        return await self._answered(confirm(), lambda: upload.path if upload else None)

    async def download(self, request: Request) -> Response:
        if (content := self._scheduler.files.get(name := request.path_params["name"])) is None:
            return await _absent(request)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, media_type="application/octet-stream", headers=headers)


async def _absent(_: Request) -> Response:
    return PlainTextResponse("Not found.", 404)


def explorer_app(scheduler: Scheduler, folder: Path) -> Starlette:
    """Uploads are kept in `folder`."""
    front = _Front(scheduler, folder)
    routes = [
        Route("/upload", front.upload, methods=["POST"]),
        Route("/columns", front.columns, methods=["POST"]),
        Route("/download/{name}", front.download),
        Route("/session/{rest:path}", _absent, methods=["GET", "POST"]),  # Shiny's uploads and downloads
        Mount("/", App(_page(), front.connect, static_assets={"/static": _STATIC})),
    ]
    return Starlette(routes=routes)
