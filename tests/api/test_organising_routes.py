import io
import json
import shutil
import zipfile

import pytest

from eegarena._release import Release
from support import services
from support.arenas import SLUG, add_token, add_user
from support.commands import eegarena
from support.sites import COMPETITION, open_site, refusal

PUBLIC = f"{COMPETITION}/releases/public"


@pytest.fixture(params=["folder", "s3"])
def offering(request, site, tmp_path):
    if request.param == "folder":
        yield site
        return
    with services.s3() as s3, open_site(tmp_path, s3.new_bucket()) as stored:
        shutil.rmtree(tmp_path / "competition")
        yield stored


def test_a_public_release_downloads_whole_and_in_parts_and_a_sealed_one_never(offering, tmp_path):
    http = offering.http
    assert [each["name"] for each in http.get(f"{COMPETITION}/releases").json()["releases"]] == ["public"]
    listing = http.get(PUBLIC).json()
    zipfile.ZipFile(io.BytesIO(http.get(f"{PUBLIC}/archive").content)).extractall(tmp_path / "got")
    Release(tmp_path / "got").verify()
    assert Release(tmp_path / "got").hash == listing["hash"]
    name = listing["files"][0]["path"]
    address, whole = f"{PUBLIC}/files/{name}", (tmp_path / "got" / name).read_bytes()
    for wanted, part in [
        ("3-9", whole[3:10]),
        ("5-", whole[5:]),
        ("-4", whole[-4:]),
        ("1-99999999", whole[1:]),
    ]:
        reply = http.get(address, headers={"range": f"bytes={wanted}"})
        assert (reply.status_code, reply.content) == (206, part)
    assert http.get(address, headers={"range": "bytes=3-9", "if-range": '"old"'}).content == whole
    assert refusal(http.get(address, headers={"range": f"bytes={len(whole)}-"})) == (416, "bad_range")
    for rest in (
        "hidden",
        "hidden/archive",
        "hidden/files/release.json",
        "public/files/..%2Fhidden/release.json",
    ):
        assert refusal(http.get(f"{COMPETITION}/releases/{rest}")) == (404, "not_found")


def test_an_admin_exports_and_creates_from_a_terminal(tmp_path):
    with open_site(tmp_path) as site:
        env = {"EEGARENA_TOKEN": add_token(site.arena, add_user(site.arena, "root", is_admin=True))}
        env["EEGARENA_URL"], file = site.url, tmp_path / "second.yaml"
        text = eegarena("competition", "export", "--url", site.url, env=env).stdout
        file.write_text(text.replace(SLUG, "second"))
        apply = ("competition", "apply", str(file), "--url", site.url)
        assert "+slug: second" in eegarena(*apply, "--dry-run", env=env).stdout
        assert site.http.get("/competitions/second").status_code == 404
        assert json.loads(eegarena(*apply, "--json", env=env).stdout)["competition"]["slug"] == "second"
        assert eegarena(*apply, env=env).stdout == "second is up to date\n"
        edit = {"markdown": "Written on the web."}
        admin = {"authorization": f"Bearer {env['EEGARENA_TOKEN']}"}
        assert site.http.put("/competitions/second/manage/pages/rules", json=edit, headers=admin).is_success
        assert "\n-rules: Written on the web.\n+rules: ''\n" in eegarena(*apply, env=env).stdout
        refused = site.person().http.post("/admin/competitions", json={"file": text})
        assert refusal(refused) == (403, "not_allowed")
