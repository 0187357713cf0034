import pytest

from eegarena_cli.webapp import MAX_BODY_BYTES
from support.sites import open_site, refusal


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("site")) as site:
        yield site


@pytest.mark.parametrize("path", ["/", "/nowhere", "/static/base.css", "/api/v1/competitions", "/api/v1/me"])
def test_every_reply_forbids_inline_and_foreign_content(site, path):
    headers = site.http.get(site.url + path).headers
    policy = {
        name: sources for name, *sources in map(str.split, headers["content-security-policy"].split(";"))
    }
    assert policy["default-src"] == policy["frame-ancestors"] == ["'none'"]
    assert {source for sources in policy.values() for source in sources} == {"'none'", "'self'"}
    assert headers["x-content-type-options"] == "nosniff"


def test_private_replies_are_not_cached(site):
    assert site.person().http.get("/me").headers["cache-control"] == "no-store"


@pytest.mark.parametrize("path", ["/docs", "/redoc", "/api/v1/docs", "/api/v1/redoc"])
def test_there_is_no_page_that_needs_a_cdn(site, path):
    assert site.http.get(site.url + path).status_code == 404


@pytest.mark.parametrize("wrap", [bytes, lambda body: iter([body])], ids=["stated length", "chunked"])
def test_a_body_over_the_limit_is_refused(site, wrap):
    def post(size):
        body = b"{}".ljust(size)
        return site.http.post("/users", content=wrap(body), headers={"content-type": "application/json"})

    assert refusal(post(MAX_BODY_BYTES)) == (422, "invalid")
    assert refusal(post(MAX_BODY_BYTES + 1)) == (413, "too_large")
