"""Two ways to use the pages: real Chromium, and an HTTP client that fills in forms as a browser would."""

import os
import re
import shutil
from contextlib import contextmanager
from html.parser import HTMLParser
from pathlib import Path

import httpx
from playwright.sync_api import expect, sync_playwright

from support.arenas import PASSWORD, SLUG, zip_bytes
from support.needs import need_program

DESKTOP = {"width": 1280, "height": 800}
PHONE = {"width": 375, "height": 740}
HOME = f"/competitions/{SLUG}"

# Chromium must reach nothing but the server under test.
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    # The whole browser also draws its own windows, unseen, which more than doubles its time.
    program = shutil.which("chromium-headless-shell") or need_program("chromium", "chromium-headless-shell")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, url, *, viewport=DESKTOP, expected=(), **options):
    """A fresh profile. Script errors and policy violations fail the test, except those in `expected`."""
    complaints = []
    # The mark of a running entry pulses, and is drawn 60 times a second for as long as a test waits.
    options = {"reduced_motion": "reduce"} | options
    with browser.new_context(base_url=url, viewport=viewport, **options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("console", lambda line: line.type in ("error", "warning") and complaints.append(line.text))
        yield page
    assert not [each for each in complaints if not any(part in each for part in expected)], complaints


def log_in(page, username):
    page.goto("/login")
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Log out").wait_for()


def drop(page, name, content):
    page.locator(".drop.scripted").wait_for()
    page.evaluate(_DROP, [name, list(content)])


def look(page, name):
    """Fail if the page is wider than a phone. With SCREENSHOTS=FOLDER, keep its four looks there."""
    page.wait_for_load_state()
    for viewport in (PHONE, DESKTOP):
        page.set_viewport_size(viewport)
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"], name
        for scheme in ("dark", "light") if (folder := os.environ.get("SCREENSHOTS")) else ():
            file = Path(folder, f"{viewport['width']}-{scheme}", f"{name}.png")
            if not file.exists():
                page.emulate_media(color_scheme=scheme)
                page.screenshot(path=file, full_page=True, caret="initial")


class Markup(HTMLParser):
    """A page's words, the names of its elements, and the cells of its tables' rows."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self._words, self._in_row = set(), [], [], False
        self.feed(html)
        self.text = " ".join("".join(self._words).split())
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]

    def handle_starttag(self, tag, _attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_row = True
        elif tag in ("dt", "dd"):
            self._words.append(" ")

    def handle_endtag(self, tag):
        self._in_row &= tag != "tr"

    def handle_data(self, data):
        self._words.append(data)
        if self._in_row:
            self.rows[-1][-1] += data


def text_of(response):
    return Markup(response.text).text


class Visitor(httpx.Client):
    def __init__(self, url):
        # Plain HTTP needs no certificates, and loading them takes longer than most requests.
        super().__init__(base_url=url, follow_redirects=True, trust_env=False, timeout=60, verify=False)

    def read(self, path):
        response = self.get(path)
        assert response.status_code == 200, text_of(response)
        return Markup(response.text)

    def csrf(self):
        return re.search(r'name="csrf" value="(\w+)"', self.get("/login").text)[1]

    def send_form(self, path, **fields):
        return self.post(path, data={"csrf": self.csrf()} | fields)

    def log_in(self, username):
        return self.send_form("/login", username=username, password=PASSWORD)

    def upload(self, content=None, filename="entry.zip", **fields):
        files = {"archive": (filename, zip_bytes() if content is None else content)}
        return self.post(f"{HOME}/submit", data={"csrf": self.csrf()} | fields, files=files)
