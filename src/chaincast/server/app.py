"""The HTTP routes. Bodies are read here, so that their size is limited as they arrive."""

from __future__ import annotations

import asyncio
import contextlib
import json
import signal
import sqlite3
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from chaincast.errors import ChaincastError, NoRouteError
from chaincast.formats.decoding.document import parse_json
from chaincast.formats.scenario.spec import ChangeSpec
from chaincast.server import messages
from chaincast.server.guard import Guard
from chaincast.server.messages import BatchRequest, RouteRequest, parse
from chaincast.server.metrics import CONTENT_TYPE, Metrics
from chaincast.server.service import ConflictError, Service
from chaincast.version import __version__

SAVE_SECONDS = 1.0
_JSON = "application/json"
_ANSWERS: dict[int | str, dict[str, Any]] = {
    401: {"description": "The bearer token is missing or wrong."},
    409: {"description": "There is no route, or the idempotency key belongs to another request."},
    413: {"description": f"The body is over {messages.BODY_BYTES} bytes."},
    422: {"description": "The request is invalid. Nothing changed, and `detail` says why."},
}


class TooLargeError(ChaincastError):
    """The body is over its limit."""


_FAULTS = {
    NoRouteError: (409, "no_route"),
    ConflictError: (409, "key_reused"),
    TooLargeError: (413, "too_large"),
}


def create_app(
    service: Service, token: str | None, steer: Callable[[], Coroutine[None, None, None]] | None
) -> FastAPI:
    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        stop = asyncio.Event()
        saving = asyncio.create_task(_keep_saving(service, stop))
        steering = steer and asyncio.create_task(_or_stop(steer))
        yield
        if steering:
            steering.cancel()
            await asyncio.wait([steering])
        stop.set()
        await saving
        await service.save()
        service.close()

    app = FastAPI(
        title="chaincast", version=__version__, lifespan=lifespan, docs_url=None, redoc_url=None
    )
    app.add_middleware(Guard, token=token)
    metrics = Metrics(service)

    @app.post(
        "/v1/routes", responses=_ANSWERS, openapi_extra=_takes(RouteRequest.model_json_schema())
    )
    async def route(request: Request) -> Response:
        """Route one job, and book it."""
        return await _answer(
            service, request, lambda body: service.route(parse(RouteRequest, body))
        )

    @app.post("/v1/routes/batch", responses=_ANSWERS, openapi_extra=_takes(_batch_schema()))
    async def route_batch(request: Request) -> Response:
        """Route several jobs in order. One that has no route gets an `error` in its place."""
        return await _answer(
            service, request, lambda body: service.route_batch(parse(BatchRequest, body).requests)
        )

    @app.post(
        "/v1/events", responses=_ANSWERS, openapi_extra=_takes(ChangeSpec.model_json_schema())
    )
    async def apply_event(request: Request) -> Response:
        """Change a link, a node or a risk. The event is on disk before it is acknowledged."""
        return await _answer(
            service,
            request,
            lambda body: service.apply(parse_json(body.decode("utf-8-sig", "replace"))),
        )

    @app.get("/v1/state")
    async def state() -> Response:
        """Each resource's capacity and virtual queue."""
        return JSONResponse(service.controller.state())

    @app.get("/healthz")
    async def health() -> Response:
        return JSONResponse({"status": "ok"})

    @app.get("/metrics", response_class=Response)
    async def prometheus() -> Response:
        return Response(metrics.text(), media_type=CONTENT_TYPE)

    return app


async def _or_stop(work: Callable[[], Coroutine[None, None, None]]) -> None:
    """A server that no longer steers must not go on looking healthy."""
    try:
        await work()
    except Exception:
        traceback.print_exc()
        signal.raise_signal(signal.SIGTERM)


async def _keep_saving(service: Service, stop: asyncio.Event) -> None:
    while not stop.is_set():
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), SAVE_SECONDS)
        await service.save()


async def _answer(
    service: Service, request: Request, work: Callable[[bytes], Awaitable[Any]]
) -> Response:
    try:
        body, key = await _body(request), request.headers.get("idempotency-key") or None
        if key and len(key) > messages.KEY_LENGTH:
            raise ChaincastError(f"the Idempotency-Key is over {messages.KEY_LENGTH} characters.")
        identity = request.scope["path"].encode() + _canonical(body) if key else b""
        return Response(await service.once(key, identity, lambda: work(body)), media_type=_JSON)
    except ChaincastError as error:
        (status, name), detail = _FAULTS.get(type(error), (422, "invalid")), str(error)
        service.counts["bad_requests"] += name != "no_route"
    except sqlite3.Error as error:
        status, name, detail = 503, "not_saved", f"the event was not applied: {error}."
    return Response(json.dumps({"error": name, "detail": detail}), status, media_type=_JSON)


async def _body(request: Request) -> bytes:
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > messages.BODY_BYTES:
                raise TooLargeError(f"the body is over the limit of {messages.BODY_BYTES:,} bytes.")
    except ClientDisconnect:
        raise ChaincastError("the body was cut short.") from None
    return bytes(body)


def _canonical(body: bytes) -> bytes:
    """The same for two spellings of one JSON value."""
    try:
        return json.dumps(json.loads(body), sort_keys=True).encode()
    except (ValueError, RecursionError):
        return body


def _batch_schema() -> dict[str, Any]:
    schema = BatchRequest.model_json_schema()
    schema["properties"]["requests"]["items"] = schema.pop("$defs")["RouteRequest"]
    return schema


def _takes(schema: dict[str, Any]) -> dict[str, Any]:
    key = {
        "name": "Idempotency-Key",
        "in": "header",
        "description": "A retry with the same key gets the same answer, and books nothing.",
        "schema": {"type": "string", "maxLength": messages.KEY_LENGTH},
    }
    return {
        "parameters": [key],
        "requestBody": {"required": True, "content": {_JSON: {"schema": schema}}},
    }
