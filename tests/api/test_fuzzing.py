"""schemathesis sends what the OpenAPI description allows, and what it forbids.

For a longer run: FUZZ_EXAMPLES=200 pytest tests/api/test_fuzzing.py
"""

import os

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from support.sites import refusal

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "8"))
# What a schema does not suggest.
ODD = ["\0", "\n0", " ", "-1", str(2**63), "9" * 5000, "nan", "%", "'", "ß\u202e"]

schemathesis.serializer.alias("application/pdf", "application/octet-stream")


@pytest.fixture
def session():
    with requests.Session() as session:
        session.trust_env = False
        yield session


def realistic(data, values, ids):
    """Most names become real ones, since a random one gets no further than a 404."""
    if not isinstance(values, dict):
        return values
    choices = {
        name: [ids[name]] * 3 + [value] if name in ids else [value, value, data.draw(st.sampled_from(ODD))]
        for name, value in values.items()
    }
    return {name: data.draw(st.sampled_from(options)) for name, options in choices.items()}


def fuzz(world, session, operation, role):
    statuses = []
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

    @settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
    @given(cases, st.data())
    def check(case, data):
        for part in ("path_parameters", "query", "body"):
            setattr(case, part, realistic(data, getattr(case, part), world.ids))
        response = case.call(
            f"{world.url}/api/v1", session, {"Authorization": f"Bearer {world.tokens[role]}"}
        )
        world.undo()
        statuses.append(response.status_code)
        assert response.status_code < 500, (operation.label, response.text)
        if response.status_code >= 400 and "/api/v1/" in response.request.url:
            refusal(response)

    check()
    return statuses


@pytest.mark.parametrize("role", ["captain", "admin"])
def test_no_request_is_a_fault(world, session, role):
    schema = schemathesis.openapi.from_dict(world.http.get("/api/v1/openapi.json").json())
    operations = [found.ok() for found in schema.get_all_operations()]
    results = []
    # The quick run gives each route to the role that gets furthest into it.
    for operation in operations:
        managing = "/manage/" in operation.path or operation.path.startswith("/admin/")
        if "FUZZ_EXAMPLES" in os.environ or managing == (role == "admin"):
            results.append(fuzz(world, session, operation, role))
    # The requests get past the doors.
    assert sum(min(statuses) < 300 for statuses in results) > len(results) / 4
