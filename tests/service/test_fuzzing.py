"""Schemathesis sends valid and invalid requests, made from the OpenAPI description, to a real server."""

from collections import Counter

import schemathesis
from hypothesis import given, settings
from schemathesis import GenerationMode
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

import screening
from tests.support.service import STRONG, Service, bearer, new_token

CHECKS = [
    schemathesis.checks.not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


def ever_more_real(case):
    """A made-up name stops at a 404, so each case is sent again with more of it real."""
    yield
    for parameter, real in ("name", "stage-2"), ("id", "N-1"), ("number", 3):
        if parameter in (case.path_parameters or {}):
            case.path_parameters[parameter] = real
            yield
    if isinstance(case.body, dict) and isinstance(made_up := case.body.get("covariates"), dict):
        for covariates in dict(zip(STRONG, made_up.values(), strict=False)), {}:
            case.body["covariates"] = STRONG | covariates
            yield


def test_no_request_gets_a_server_error_or_an_undescribed_answer(model, sqlite_url, tmp_path):
    stream = screening.open_stream("stage-2", model=model, fdr=0.15, store=sqlite_url)
    stream.decide("N-1", STRONG)
    assert stream.request_correction("N-1", {"x1": 0.5}, reason="Mistyped").seq == 3
    headers, statuses = bearer(new_token(sqlite_url, "admin", "admin")), Counter()

    def send(case):
        case.headers = dict(headers)
        for _ in ever_more_real(case):
            statuses[case.call_and_validate(service.url, checks=CHECKS).status_code] += 1

    with Service(tmp_path, sqlite_url, "--no-jobs") as service:
        description = schemathesis.openapi.from_dict(service.client().get("/openapi.json").json())
        for operation in (each.ok() for each in description.get_all_operations()):
            for mode in GenerationMode if "{" in operation.path else [GenerationMode.POSITIVE]:
                examples = 20 if operation.method.upper() == "POST" else 5
                # Each upload starts a process, and the file readers have a fuzzer of their own.
                examples = 1 if "/uploads/" in operation.path else examples
                settings(max_examples=examples)(given(operation.as_strategy(mode))(send))()
    assert all(statuses[status] for status in (200, 201, 404, 409, 422))
    assert "Traceback" not in service.log.read_text()
    assert screening.replay("stage-2", store=sqlite_url).decided > 1
