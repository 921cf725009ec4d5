"""The web page: a few static files, which call the same routes as any other client."""

from importlib.resources import files

from starlette.exceptions import HTTPException
from starlette.responses import Response

from screening.service.routes import new_router

router = new_router()

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_FILES = {file.name: file.read_bytes() for file in (files("screening.service") / "static").iterdir()}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Referrer-Policy": "no-referrer",
}


@router.get("/", include_in_schema=False)
async def get_page() -> Response:
    return await get_file("index.html")


@router.get("/static/{file}", include_in_schema=False)
async def get_file(file: str) -> Response:
    media_type = _TYPES.get(file.rpartition(".")[2])
    if file not in _FILES or media_type is None:
        raise HTTPException(404)
    return Response(_FILES[file], headers=_HEADERS, media_type=media_type)
