"""The pages, and the actions that their script posts, which change the session or start a job."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from mcc_stats._utils.errors import DataError, check_choice
from mcc_stats.app import choices, listing
from mcc_stats.app.example import holiday_survey
from mcc_stats.app.records import CODEBOOK, DOWNLOADS, FORMATS, Run, Upload
from mcc_stats.app.session import Session
from mcc_stats.app.wording import CONTROLS, HEADER_CHOICES, in_page_terms
from mcc_stats.clustering.diagnostics import MANY_BATTERIES
from mcc_stats.reporting import wording
from mcc_stats.reporting.figures.palette import cluster_colour, text_colour
from mcc_stats.reporting.html.templates import escaping_environment
from mcc_stats.table.entries import ROLE_OPTIONS, ROLES

# A larger file is better read where it lies, as ``mcc-stats app FILE`` does.
MOST_BYTES = 2 * 10**9
# How long the answer about a job waits for it to end.
POLL_SECONDS = 0.3
COMMAND = "command.txt"
_FILES = {f"{what}.{suffix}" for what, each in DOWNLOADS.items() for suffix in each.suffixes}
_READING = ("sheet", "encoding", "delimiter", "header", "header_rows", "skip_rows")
# The report is shown under the app's own address, so it may run nothing.
_REPORT_POLICY = "sandbox allow-same-origin; frame-ancestors 'self'"

ROUTES: list[Route] = []
Handler = Callable[[Session, Request], Awaitable[Any]]


def page(path: str) -> Callable[[Handler], None]:
    """Register the answer to a GET."""

    def register(handler: Handler) -> None:
        async def endpoint(request: Request) -> Response:
            return await handler(request.app.state.session, request)

        ROUTES.append(Route(path, endpoint))

    return register


def action(path: str) -> Callable[[Handler], None]:
    """Register a POST. The script is told of a refusal, or of a job to wait for."""

    def register(handler: Handler) -> None:
        async def endpoint(request: Request) -> Response:
            session = request.app.state.session
            try:
                _check_idle(session)
                session.message = ""
                await handler(session, request)
            except DataError as error:
                return JSONResponse({"error": wording.printable(in_page_terms(error))}, 400)
            return JSONResponse({"busy": session.is_busy})

        ROUTES.append(Route(path, endpoint, methods=["POST"]))

    return register


def _check_idle(session: Session) -> None:
    if session.is_busy:
        raise DataError("Other work is under way; wait for it, or reload the page to cancel it.")


@cache
def _templates() -> jinja2.Environment:
    environment = escaping_environment("mcc_stats.app")
    environment.globals.update(listing=listing, choices=choices, wording=wording, controls=CONTROLS)
    environment.globals.update(role_options=ROLE_OPTIONS, downloads=DOWNLOADS, formats=FORMATS)
    environment.globals.update(colour=cluster_colour, text_colour=text_colour, zip=zip)
    return environment


def _render(session: Session, step: str, **values: Any) -> Response:
    template = _templates().get_template(f"{step}.html")
    return HTMLResponse(template.render(session=session, step=step, **values))


def _run(session: Session, request: Request) -> Run:
    if (run := session.runs.get(request.path_params["number"])) is None:
        raise HTTPException(404)
    return run


async def _about_columns(session: Session, request: Request) -> dict[str, Any]:
    """Return a request that names columns by place, unless its page shows other columns."""
    if request.headers.get("edition") != str(session.edition):
        raise DataError("Another tab has changed the file or the choices; reload this page.")
    return await request.json()


@page("/")
async def home(session: Session, request: Request) -> Response:
    return RedirectResponse("/choose", 303)


@page("/app.{suffix}")
async def asset(session: Session, request: Request) -> Response:
    # The system's own table of types is wrong about scripts on some Windows machines.
    suffix, types = request.path_params["suffix"], {"css": "text/css", "js": "text/javascript"}
    if suffix not in types:
        raise HTTPException(404)
    return FileResponse(Path(__file__).with_name(f"app.{suffix}"), media_type=types[suffix])


@page("/job")
async def job(session: Session, request: Request) -> Response:
    if (job := session.job) is None:
        return JSONResponse({"busy": False, "go": ""})
    await asyncio.wait([job.task], timeout=POLL_SECONDS)
    if job.task.done():
        return JSONResponse({"busy": False, "go": job.task.result()})
    stage = session.worker.stage
    state = {"busy": True, "title": wording.printable(job.title), "stage": stage and stage.label}
    share = stage.done / stage.total if stage and stage.total else None
    return JSONResponse(state | {"share": share, "seconds": int(time.monotonic() - job.started)})


async def cancel(request: Request) -> Response:
    session = request.app.state.session
    await session.cancel()
    # The next worker loads its libraries while the user chooses again.
    session.worker.revive()
    return JSONResponse({})


ROUTES.append(Route("/cancel", cancel, methods=["POST"]))


@page("/open")
async def open_page(session: Session, request: Request) -> Response:
    return _render(session, "open", most_bytes=MOST_BYTES, header_choices=HEADER_CHOICES)


async def _receive(session: Session, request: Request) -> Upload:
    """Store the body of a request, and stop as soon as it proves too large."""
    too_large = HTTPException(413, f"A file may hold at most {MOST_BYTES:,} bytes.")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    upload = session.place_for(request.query_params.get("name") or "survey")
    try:
        with upload.path.open("wb") as file:
            async for chunk in request.stream():
                if file.tell() + len(chunk) > MOST_BYTES:
                    raise too_large
                file.write(chunk)
        _check_idle(session)
    except BaseException as error:
        session.discard(upload)
        if isinstance(error, OSError):
            raise DataError(f"The file could not be stored: {error.strerror}.") from error
        raise
    return upload


@action("/file")
async def upload_file(session: Session, request: Request) -> None:
    session.read(await _receive(session, request), {})


@action("/form")
async def upload_form(session: Session, request: Request) -> None:
    survey = session.opened()
    session.read(survey.file, survey.reading, await _receive(session, request))


@action("/example")
async def open_example(session: Session, request: Request) -> None:
    upload = session.place_for("simulated-holidays.csv")
    holiday_survey().to_csv(upload.path, index=False)
    session.read(upload, {})


@action("/reading")
async def read_again(session: Session, request: Request) -> None:
    if session.offered is None:
        raise DataError("Open a file first.")
    given, file, survey = await request.json(), session.offered[0], session.survey
    reading = {name: given[name] for name in _READING if given.get(name, "") != ""}
    if "header" in reading:
        reading["header"] = reading["header"] == "True"
    session.read(file, reading, survey.form if survey and survey.file == file else None)


@page("/choose")
async def choose_page(session: Session, request: Request) -> Response:
    if session.survey is None:
        return RedirectResponse("/open", 303)
    survey = session.survey
    return _render(
        session, "choose", survey=survey, book=survey.book, many_batteries=MANY_BATTERIES
    )


@page("/answers/{place:int}")
async def answers_form(session: Session, request: Request) -> Response:
    place, survey = request.path_params["place"], session.survey
    if survey is None or place >= len(survey.book.entries):
        raise HTTPException(404)
    return _render(session, "answers", book=survey.book, place=place)


@action("/answers/{place:int}")
async def mend_answers(session: Session, request: Request) -> None:
    session.mend(request.path_params["place"], await _about_columns(session, request))


@action("/role")
async def give_role(session: Session, request: Request) -> None:
    given = await _about_columns(session, request)
    check_choice("role", given["role"], ROLES)
    session.choose(choices.with_role(session.opened().book, given["places"], given["role"]))


@action("/labels")
async def relabel(session: Session, request: Request) -> None:
    labels = {int(at): label for at, label in (await _about_columns(session, request)).items()}
    session.choose(choices.with_labels(session.opened().book, labels))


@action("/doubt")
async def settle_doubt(session: Session, request: Request) -> None:
    given = await _about_columns(session, request)
    session.choose(choices.with_doubt_settled(session.opened().book, **given))


@action("/runs")
async def start_run(session: Session, request: Request) -> None:
    await _about_columns(session, request)
    session.analyze(session.opened())


@page("/runs/{number:int}")
async def read_page(session: Session, request: Request) -> Response:
    session.latest = _run(session, request)
    return _render(session, "read", run=session.latest)


@page("/runs/{number:int}/report")
async def report(session: Session, request: Request) -> Response:
    path = _run(session, request).path_of("report.html")
    return FileResponse(path, headers={"content-security-policy": _REPORT_POLICY})


@action("/runs/{number:int}/clusters")
async def switch_count(session: Session, request: Request) -> None:
    session.show(_run(session, request), (await request.json())["n_clusters"])


@action("/runs/{number:int}/partition")
async def switch_partition(session: Session, request: Request) -> None:
    session.analyze(_run(session, request).survey, (await request.json())["partition"])


@action("/runs/{number:int}/names")
async def name_clusters(session: Session, request: Request) -> None:
    run, given = _run(session, request), await request.json()
    names = {int(number): name.strip() for number, name in given.items() if name.strip()}
    session.show(run, run.shown, names)


@action("/runs/{number:int}/choices")
async def restore_choices(session: Session, request: Request) -> None:
    session.restore(_run(session, request))


@page("/runs/{number:int}/take")
async def take_page(session: Session, request: Request) -> Response:
    session.latest = _run(session, request)
    return _render(session, "take", run=session.latest)


@action("/runs/{number:int}/files/{kind}")
async def prepare_download(session: Session, request: Request) -> None:
    if (kind := request.path_params["kind"]) not in _FILES:
        raise HTTPException(404)
    session.prepare(_run(session, request), kind)


@page("/runs/{number:int}/files/{kind}")
async def download(session: Session, request: Request) -> Response:
    run, kind = _run(session, request), request.path_params["kind"]
    if kind == COMMAND:
        run.path_of(kind).write_text(run.command + "\n", "utf-8", "surrogateescape")
    if kind not in {*_FILES, CODEBOOK, COMMAND} or not run.path_of(kind).exists():
        raise HTTPException(404)
    return FileResponse(run.path_of(kind), filename=run.survey.download_name(kind))
