"""A request's body, read only after its token was accepted, and only up to a limit."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError
from starlette.requests import Request

from screening.service.config import BODY_BYTES_MAX
from screening.service.refusals import Refusal
from screening.tables.cells import printable

Body = TypeVar("Body", bound=BaseModel)

_FIELD_LENGTH_MAX = 200
_CAUSES = {"missing": "It is missing", "extra_forbidden": "This route takes no such field"}


async def read_body(request: Request, shape: type[Body]) -> Body:
    data = await read_bytes(request, BODY_BYTES_MAX, "Send one candidate, with its covariates alone.")
    try:
        return shape.model_validate_json(data or b"{}")
    except ValidationError as error:
        raise _invalid(error) from None


async def read_bytes(request: Request, bytes_max: int, mend: str) -> bytearray:
    data, more = bytearray(), True
    size_bytes = int(request.headers.get("content-length", 0))
    while more and size_bytes <= bytes_max:
        message = await request.receive()
        if message["type"] != "http.request":
            raise Refusal(400, "bad_request", "The connection closed before the body was whole.")
        data += message.get("body", b"")
        size_bytes, more = len(data), message.get("more_body", False)
    if size_bytes > bytes_max:
        raise Refusal(413, "too_large", f"The body is larger than {bytes_max:,} bytes. {mend}")
    return data


def _invalid(error: ValidationError) -> Refusal:
    fault = error.errors(include_input=False)[0]
    place = [printable(str(part)[:_FIELD_LENGTH_MAX]) for part in fault["loc"]]
    if not place:
        return Refusal(422, "invalid", f"The body is not a JSON object. {fault['msg']}.")
    if place[0] == "covariates" and len(place) > 1:
        message = f'covariate "{place[1]}": It is not a finite number, text, true, false or null.'
        return Refusal(422, "invalid", message, place[1])
    cause = _CAUSES.get(fault["type"], fault["msg"])
    return Refusal(422, "invalid", f"{place[0]}: {cause}. Correct it and send the request again.", place[0])
