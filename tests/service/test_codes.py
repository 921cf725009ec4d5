import pytest

import screening
from tests.support.clinical import fit, patients
from tests.support.service import STREAM

CANDIDATE = {"age": 60, "marker": 0.5, "diab": 1}


@pytest.fixture
def stream(memory_url):
    dictionary = {"name": ["age", "diab"], "max": [110, None], "choices": [None, "1, No | 2, Yes"]}
    model = fit(patients().eval("diab = diab + 1"), dictionary=dictionary, recode={"age": {">85": 86}})
    return screening.open_stream("stage-2", model=model, fdr=0.15, store=memory_url, seed=1)


def test_a_value_means_over_http_what_it_meant_in_the_trial(api, stream, memory_url):
    def effect(id, **values):
        return api.submit("north", id, CANDIDATE | values).json()["effect"]

    assert effect("A", diab=1) == effect("B", diab="No") == effect("C", diab=False) < 0
    assert effect("D", diab=2, age=86) == effect("E", diab=True, age="> 85") > 0
    for name, value in ("diab", 0), ("age", 280), ("marker", -99):
        refusal = api.submit("north", "F", CANDIDATE | {name: value})
        assert (refusal.status_code, refusal.json()["field"]) == (422, name)
    assert screening.replay("stage-2", store=memory_url).decided == 5


def test_a_value_that_is_called_real_passes_a_correction_and_its_approval(api, stream, memory_url):
    assert api.submit("north", "A", CANDIDATE | {"marker": "-99 (real)"}).status_code == 201
    request = api.ask("north", "A", {"marker": "999 (real)"}).json()
    assert request["changes"] == {"marker": {"old": -99, "new": 999}}
    assert api.post("admin", f"{STREAM}/corrections/{request['number']}/approve", None).status_code == 200
    assert screening.replay("stage-2", store=memory_url).decided == 1
