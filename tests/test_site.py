"""The site: its sidebar, its reference, and what nbdev-docs builds, in a browser."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urlsplit

import pytest
import yaml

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
    # Unlike Playwright's routing, this shuts out the network but leaves the cache on.
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
DIRECTIVE = re.compile(r"(?m)^# ?\|.*\n?")
CAPTION = re.compile(r"(?m)^# ?\| *(?:fig-cap|tbl-cap|code-summary):(.*)")
# Formulas, link targets, images, fences, attributes, cross-references and HTML.
MARKUP = re.compile(
    r"\$\$.*?\$\$|(?<!\\)\$[^$]*\$|!\[[^]]*\]|\]\([^)]*\)"
    r"|(?:```|:::+) *\w*|\{[#.][^}]*\}"
    r"|@[\w-]+|\[\^[\w-]+\]|<style.*?</style>|<!--.*?-->|</?\w[^<>]*>|&#?\w+;",
    re.DOTALL,
)
UNRENDERED = re.compile(r":::|\$|\?@|@(?:fig|eq|tbl|sec)-|\]\(|\*\*\w|\{[#.]\w")
LAPTOP = {"width": 1366, "height": 768}
PHONE = {"width": 375, "height": 700}
HELPERS = Path(__file__).with_name("site_page.js").read_text("utf-8")
REFERENCE = ROOT / "nbs" / "reference"
# What a search must offer on the first page that it lists.
SEARCHES = {
    "production model equations": "models/production.html#equations",
    "biomass by year": "guides/working_group.html#biomass-and-status-by-year",
    "compare two runs": "guides/several_runs.html",
    "highest_safe": "reference/projections.html#sb.highest_safe",
    "Cholesky": "api/",
}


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
        if isinstance(entry, str):
            yield entry
        else:
            yield from listed(entry.get("contents", []))


def test_the_sidebar_lists_every_notebook_once():
    sidebar = yaml.safe_load((ROOT / "_quarto.yml").read_text("utf-8"))["website"][
        "sidebar"
    ]
    pages = list(listed(sidebar["contents"]))
    assert {*pages} == {*CELLS} and len(pages) == len(CELLS), (
        "Give each notebook one place in _quarto.yml."
    )


def test_the_reference_is_that_of_the_present_docstrings():
    """Apart from the command's help, whose layout depends on the version of Python."""
    module = runpy.run_path(str(REFERENCE / "entries.py"))
    stale = [
        page
        for page in module["PAGES"]
        if saved(f"reference/{page}.ipynb", "text/markdown")
        != [module["entries"](page).data]
    ]
    (contents,) = saved("reference/index.ipynb", "text/markdown")
    if not all(module["link"](name) in contents for name in module["PAGE_OF"]):
        stale.append("index")
    assert not stale, f"Run and save these notebooks in nbs/reference/: {stale}."


def copy_project(folder):
    for name in ("pyproject.toml", "settings.ini", "README.md", "CONTRIBUTING.md"):
        shutil.copy(ROOT / name, folder)
    shutil.copytree(ROOT / "nbs", folder / "nbs", ignore=shutil.ignore_patterns(".*"))
    # On Windows, git may check the link out as a plain file.
    shutil.copy(ROOT / "_quarto.yml", folder / "nbs")


def run(folder, command, *arguments):
    program = Path(sys.executable).with_name(command)
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")


def test_nbdev_leaves_the_readme_alone(tmp_path):
    """nbdev-prepare ends with this command."""
    copy_project(tmp_path)
    run(tmp_path, "nbdev-readme")
    assert (tmp_path / "README.md").read_bytes() == (ROOT / "README.md").read_bytes()


def page_of(notebook):
    return notebook.removesuffix(".ipynb") + ".html"


def broken_links(site):
    texts = {path: path.read_text("utf-8") for path in site.rglob("*.html")}
    anchors = {
        path: {"", *re.findall(r'\sid="([^"]+)"', text)} for path, text in texts.items()
    }
    for path, text in texts.items():
        for link in set(re.findall(r'<\w[^<>]*?\s(?:href|src)="([^"]*)"', text)):
            url = urlsplit(link)
            if url.scheme:
                continue
            target = path
            if url.path:
                target = Path(os.path.normpath(path.parent / unquote(url.path)))
            if target.is_dir():
                target /= "index.html"
            has_anchor = unquote(url.fragment) in anchors.get(target, {""})
            if not (target.is_file() and has_anchor):
                yield f"{path.relative_to(site)}: {link}"


def words(text):
    return Counter(re.findall(r"[^\W\d_]{2,}", text))


def written(texts):
    """The words that these Markdown or HTML texts should put on a page."""
    return words(" ".join(MARKUP.sub(" ", text) for text in texts))


def lost_content(notebook, page):
    """What is in the notebook but not on its page, and markup that shows as text."""
    cells = shown(notebook)
    prose = ["".join(c["source"]) for c in cells if c["cell_type"] == "markdown"]
    outputs = saved(notebook, "text/markdown") + saved(notebook, "text/html")
    for cell in cells:
        outputs += CAPTION.findall("".join(cell["source"]))
        outputs += ["".join(out.get("text", "")) for out in cell.get("outputs", [])]
    lost = written(prose) - words(page["prose"])
    lost |= written(prose + outputs) - words(page["text"])
    if lost:
        yield f"lost words: {list(lost)[:10]}"
    if not prose[0].startswith("# ") or not page["title"]:
        yield "no title"
    if page["code"] != visible_code(notebook):
        yield "its code is not that of the visible cells"
    within_html = "".join(saved(notebook, "text/html")).count("<img ")
    if page["figures"] != len(saved(notebook, "image/png")) + within_html:
        yield "its figures are not those of the visible cells"
    for markup in UNRENDERED.finditer(page["outside_code"]):
        yield f"raw markup: {markup.string[markup.start() :][:40]}"


def without_directives(cells):
    """nbdev respells the directives of a notebook that it offers for download."""
    return [DIRECTIVE.sub("", "".join(cell["source"])).strip() for cell in cells]


def is_whole_download(site, notebook, page):
    """Whether the page's link gives every cell, or it has none if it needs a clone."""
    if notebook.startswith(("models/", "reference/")):
        return not page["download"]
    path = site / urlsplit(page["download"]).path.lstrip("/")
    offered = json.loads(path.read_text("utf-8"))["cells"]
    return without_directives(offered) == without_directives(CELLS[notebook])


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


@contextmanager
def browsing(site):
    """A tab that reaches only the site, its address, and the faults that it meets."""
    from playwright.sync_api import sync_playwright

    faults = []

    def note(request):
        if not request.url.startswith((address, "data:")):
            faults.append(f"needs the network: {request.url}")

    with served(site) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=OFFLINE
        )
        tab = browser.new_page(viewport=LAPTOP)
        tab.add_init_script(HELPERS)
        tab.on("request", note)
        tab.on("pageerror", lambda error: faults.append(f"{tab.url}: {error}"))
        yield tab, address, faults


def read_pages(tab, address):
    """Each notebook's page as the browser has it, on a laptop and on a phone."""
    # The internal pages share a frame, which is loaded once, with MathJax in it.
    frame = "api/dynamic_pool/model.ipynb"
    internal = [name for name in CELLS if name.startswith("api/") and name != frame]
    loaded = [name for name in CELLS if not name.startswith("api/")] + [frame]
    pages = {}
    for notebook in loaded + internal:
        if notebook in loaded:
            tab.goto(address + page_of(notebook))
        else:
            tab.evaluate("url => site.swapIn(url)", address + page_of(notebook))
        tab.evaluate("site.unfold()")
        page = tab.evaluate("site.contents()")
        page["clipped"] = []
        # Each page starts at the size at which the last one ended.
        sizes = sorted([LAPTOP, PHONE], key=lambda size: size != tab.viewport_size)
        for size in sizes:
            tab.set_viewport_size(size)
            faults = tab.evaluate("isPhone => site.clipped(isPhone)", size == PHONE)
            page["clipped"] += [f"at {size['width']} px, {fault}" for fault in faults]
        pages[notebook] = page
    return pages


def search(tab, address, query):
    """The addresses that the search box offers, best first."""
    box = tab.locator("#quarto-search input")
    links = tab.locator("a.search-result-link")
    box.fill("")
    links.first.wait_for(state="hidden")
    box.fill(query)
    links.first.wait_for()
    found = links.evaluate_all("links => links.map(link => link.href)")
    return [re.sub(r"\?[^#]*", "", link.removeprefix(address)) for link in found]


def check_search(tab, address):
    tab.set_viewport_size(LAPTOP)
    tab.goto(address + "index.html")
    for query in (
        "MCMC",
        "credible interval",
        "harvest control rule",
        "limit reference point",
    ):
        is_internal = [link.startswith("api/") for link in search(tab, address, query)]
        assert not is_internal[0] and is_internal == sorted(is_internal), query
    for query, expected in SEARCHES.items():
        links = search(tab, address, query)
        offered = [link for link in links if link.startswith(links[0].split("#")[0])]
        assert any(link.startswith(expected) for link in offered), (query, links)
    # These words are on many internal pages too.
    for query in "report", "plot", "table":
        links = search(tab, address, query)
        assert sum(link.startswith("api/") for link in links) <= 8, query


def check_gallery(tab, address):
    """Each card has a figure that loads, and every paper has a card."""
    tab.goto(address + "index.html")
    links = tab.locator(".gallery a")
    widths = links.evaluate_all(
        "links => links.map(link => link.querySelector('img')?.naturalWidth)"
    )
    assert all(widths)
    targets = links.evaluate_all("links => links.map(link => link.href)")
    papers = {address + page_of(name) for name in CELLS if name.startswith("papers/")}
    assert papers - set(targets) == {address + "papers/errata.html"}


def check_reference(tab, address):
    """The contents name every public function and class, and every method."""
    contents = set()
    for notebook in REFERENCE.glob("*.ipynb"):
        tab.goto(f"{address}reference/{page_of(notebook.name)}")
        contents |= set(tab.locator("#TOC a").all_text_contents())
    pinned = (ROOT / "tests" / "public_api.txt").read_text("utf-8")
    names = re.findall(r"(?m)^(sb\.(?:[a-z]+\.)?\w+)\(", pinned)
    assert "sb.plot.kobe" in names and not set(names) - contents
    methods = re.findall(r"(?m)^\S+(\.\w+)\(self", pinned)
    endings = {"." + name.rpartition(".")[2] for name in contents}
    assert ".summary" in methods and not set(methods) - endings


def assert_none(faults):
    listing = "\n".join(faults)
    assert not listing, listing


def check_site(site, subtests):
    with subtests.test("links"):
        assert_none(broken_links(site))
    with browsing(site) as (tab, address, faults):
        pages = read_pages(tab, address)
        with subtests.test("search"):
            check_search(tab, address)
        with subtests.test("gallery"):
            check_gallery(tab, address)
        with subtests.test("reference"):
            check_reference(tab, address)

    def on_every_page(find):
        for notebook, page in pages.items():
            yield from (f"{notebook}: {fault}" for fault in find(notebook, page))

    with subtests.test("content"):
        assert_none(on_every_page(lost_content))
    with subtests.test("downloads"):
        assert_none(n for n in pages if not is_whole_download(site, n, pages[n]))
    with subtests.test("nothing is cut off"):
        assert_none(on_every_page(lambda _, page: page["clipped"]))
    with subtests.test("scripts"):
        assert_none(fault for fault in faults if "/mathjax@" not in fault)
    with subtests.test("mathematics"):
        if any("/mathjax@" in fault for fault in faults):
            pytest.skip("MathJax is not installed beside Quarto")
        assert_none(on_every_page(lambda _, page: page["bad_formulas"]))
        assert pages["papers/thompson_1992.ipynb"]["formulas"] > 0


@pytest.mark.slowest
@pytest.mark.skipif(not shutil.which("quarto"), reason="Quarto is not installed")
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_built_site(tmp_path, subtests):
    """One test, so that parallel workers do not each build the site."""
    copy_project(tmp_path)
    run(tmp_path, "nbdev-docs", "--n-workers", "1")
    check_site(tmp_path.resolve() / "_docs", subtests)
