"""The site: its sidebar, its front page, and the offline build in a browser."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup

ROOT = Path(__file__).parents[1]
CELLS = {
    path.relative_to(ROOT / "nbs").as_posix(): json.loads(path.read_text("utf-8"))[
        "cells"
    ]
    for path in sorted(ROOT.glob("nbs/**/*.ipynb"))
    if ".ipynb_checkpoints" not in path.parts
}
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]
DIRECTIVE = re.compile(r"(?m)^# ?\|.*\n?")


def saved(notebook, kind):
    """The saved outputs of one media type, in the cells that are not hidden."""
    outputs = [
        output.get("data", {})
        for cell in shown(notebook)
        for output in cell.get("outputs", [])
    ]
    return ["".join(output[kind]) for output in outputs if kind in output]


def shown(notebook):
    return [
        cell
        for cell in CELLS[notebook]
        if not re.search(r"(?m)^# ?\| *hide$", "".join(cell["source"]))
    ]


def visible_code(notebook):
    sources = [
        "".join(cell["source"])
        for cell in shown(notebook)
        if cell["cell_type"] == "code"
    ]
    code = [
        DIRECTIVE.sub("", source).strip()
        for source in sources
        if "echo: false" not in source
    ]
    return [*filter(None, code)]


def listed(entries):
    for entry in entries:
        yield from [entry] if isinstance(entry, str) else listed(entry["contents"])


def test_the_sidebar_lists_every_notebook_once():
    sidebar = yaml.safe_load((ROOT / "_quarto.yml").read_text("utf-8"))["website"][
        "sidebar"
    ]
    pages = list(listed(sidebar["contents"]))
    assert {*pages} == {*CELLS} and len(pages) == len(CELLS), (
        "Give each notebook one place in _quarto.yml."
    )


def test_the_front_page_counts_the_saved_comparisons():
    (table,) = saved("index.ipynb", "text/markdown")
    printed = {
        paper: counts
        for paper, *counts in re.findall(r"\((\S+)\) \| (\d+) \| (\d+) \| (\d+)", table)
    }
    counted = {}
    for paper in {name for name in CELLS if name.startswith("papers/")} - {
        "papers/errata.ipynb"
    }:
        comparisons = BeautifulSoup(
            "".join(saved(paper, "text/html")), "html.parser"
        ).select(".comparison")
        verdicts = [
            cell.text for comparison in comparisons for cell in comparison.select("td")
        ]
        counted[paper] = [
            str(verdicts.count(v))
            for v in ("reproduced", "differs", "needs unpublished data")
        ]
    assert printed == counted, (
        "The front page is stale. Run nbs/index.ipynb and save it."
    )


def test_the_pages_prepared_for_quarto(tmp_path):
    """Quarto shows what it is given, so this needs no Quarto."""
    runpy.run_path(str(ROOT / "docs" / "build.py"))["stage_for_quarto"](tmp_path)
    for notebook in CELLS:
        front, *cells = json.loads((tmp_path / notebook).read_text("utf-8"))["cells"]
        title = next(yaml.safe_load_all("".join(front["source"])))["title"]
        first = "".join(CELLS[notebook][0]["source"]).splitlines()
        assert f"# {title}" == first[0]
        assert first[-1].startswith(">") or "".join(cells[0]["source"]).endswith(
            first[-1]
        )
        code = [
            "".join(cell["source"]).strip()
            for cell in cells
            if cell["cell_type"] == "code"
        ]
        assert [
            source for source in code if not source.startswith("#| echo: false")
        ] == visible_code(notebook)


def broken_links(site):
    texts = {
        path: path.read_text("utf-8")
        for path in site.rglob("*.html")
        if "_static" not in path.parts
    }
    anchors = {
        path: {"", *re.findall(r'\sid="([^"]+)"', text)} for path, text in texts.items()
    }
    for path, text in texts.items():
        for link in set(re.findall(r'<\w[^<>]*\s(?:href|src)="([^"]*)"', text)):
            url = urlsplit(link)
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if not url.scheme and not (
                target.is_file() and unquote(url.fragment) in anchors.get(target, {""})
            ):
                yield f"{path.relative_to(site)}: {link}"


def check_content(site, notebook):
    """The page has every figure and all code, but no hidden cell or raw markup."""
    text = (site / notebook).with_suffix(".html").read_text("utf-8")
    article = BeautifulSoup(
        text[text.index("<article") : text.index("</article>")], "html.parser"
    )
    assert [
        block.text.strip() for block in article.select(".cell_input pre")
    ] == visible_code(notebook), notebook
    assert len(article.select(".cell_output img")) == len(
        saved(notebook, "image/png")
    ), notebook
    assert ":::" not in article.text, notebook


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@contextmanager
def served(site):
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(Quiet, directory=site)
    ) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


FAULTS_ON_A_PAGE = """async () => {
    await window.MathJax?.startup?.promise;
    const all = selector => [...document.querySelectorAll(selector)];
    all("details").forEach(fold => fold.open = true);
    return [
        ...all("article .math").filter(math => !math.querySelector("mjx-container")),
        ...all("mjx-merror, mjx-mtext[style*='red']"),
        ...all("article img").filter(image => !image.naturalWidth),
    ].map(element => element.outerHTML.slice(0, 200))
     .concat(document.documentElement.scrollWidth > 375
         ? ["wider than the screen"] : []);
}"""


def check_in_a_browser(site):
    """On a phone: each page, but only one in six of the API's, which share a layout."""
    from playwright.sync_api import sync_playwright

    api = [name for name in CELLS if name.startswith("api/")]
    sample = sorted({*CELLS} - {*api} | {*api[::6], "api/decision/melsy.ipynb"})
    with served(site) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=OFFLINE
        )
        tab = browser.new_page(viewport={"width": 375, "height": 700})
        faults = []
        formulas = 0
        tab.route(lambda url: not url.startswith(address), lambda route: route.abort())
        tab.on(
            "request",
            lambda request: (
                request.url.startswith((address, "data:")) or faults.append(request.url)
            ),
        )
        tab.on("pageerror", lambda error: faults.append(f"{tab.url}: {error}"))
        for notebook in sample:
            tab.goto(address + notebook.replace(".ipynb", ".html"))
            faults += [
                f"{notebook}: {fault}" for fault in tab.evaluate(FAULTS_ON_A_PAGE)
            ]
            formulas += tab.locator("mjx-container").count()
        tab.goto(address + "search.html?q=F_MELSY")
        tab.locator("ul.search a[href*='decision/melsy.html']").first.wait_for()
        assert not faults and formulas > 100


def test_the_built_site(tmp_path, subtests):
    """One test, so that parallel workers do not each build the site."""
    site = tmp_path.resolve() / "site"
    command = [sys.executable, ROOT / "docs" / "build.py", "--offline", "--out", site]
    build = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert build.returncode == 0, build.stderr
    with subtests.test("no warnings"):
        assert "WARNING" not in build.stderr and "ERROR" not in build.stderr, (
            build.stderr
        )
    with subtests.test("links"):
        assert not list(broken_links(site))
    with subtests.test("content"):
        for notebook in CELLS:
            check_content(site, notebook)
    with subtests.test("browser"):
        if not shutil.which("chromium"):
            pytest.skip("Chromium is not installed")
        check_in_a_browser(site)
