"""Build the site from the notebooks' saved outputs. Nothing is run or downloaded.

nbdev prepares the pages. Quarto renders them where it is installed, and Sphinx
elsewhere. Both take the title and the sidebar from _quarto.yml.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from fastcore.nbio import NbCell, mk_cell, read_nb, write_nb
from nbdev.frontmatter import FrontmatterProc
from nbdev.process import NBProcessor
from nbdev.processors import hide_, populate_language, strip_ansi

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
HEAD = re.compile(r"(# .*(?:\n+>.*)*)\s*((?s:.*))")
CALLOUT = re.compile(r"(?m)^::: *\{\.callout-(\w+)\}")

Sidebar = list[str | dict]


def drop_empty(cell: NbCell) -> None:
    """Remove a cell that held only directives."""
    if not cell.source.strip():
        cell.source = None


def to_quarto(cell: NbCell) -> None:
    """Put back the one directive that is meant for the renderer."""
    if cell.cell_type == "code" and cell.directives_.get("echo") == "false":
        cell.source = f"#| echo: false\n{cell.source}"


def to_myst(cell: NbCell) -> None:
    """Translate Quarto's callouts and hidden inputs."""
    if cell.cell_type == "markdown":
        cell.source = CALLOUT.sub(r":::{\1}", cell.source)
    elif cell.directives_.get("echo") == "false":
        cell.metadata["tags"] = ["remove-input"]


def stage(folder: Path, *renderer_steps: object) -> None:
    """Copy the notebooks to `folder`, without hidden cells and directives.

    nbdev's default steps would run each exported cell and show only its signature. Here
    the code is the text.
    """
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        page = path.relative_to(ROOT / "nbs")
        if ".ipynb_checkpoints" in page.parts:
            continue
        notebook = read_nb(path)
        # nbdev turns the whole first cell into front matter, so the text under the
        # summary gets its own cell.
        head = HEAD.match(notebook.cells[0].source)
        if head:
            title = re.sub(
                r"(>.*)",
                lambda summary: summary[1].replace("\n>", ""),
                head[1],
                flags=re.DOTALL,
            )
            notebook.cells[:1] = [
                mk_cell(title, "markdown"),
                mk_cell(head[2], "markdown"),
            ]
        steps = [hide_, drop_empty, strip_ansi, *renderer_steps]
        NBProcessor(nb=notebook, procs=steps).process()
        (folder / page).parent.mkdir(parents=True, exist_ok=True)
        write_nb(notebook, folder / page)


def toctree(entries: Sidebar, folder: Path, options: str) -> str:
    """A Sphinx table of contents. It nests only pages, so each section gets a page."""
    pages = []
    for entry in entries:
        if isinstance(entry, str):
            pages.append(entry.removesuffix(".ipynb"))
        else:
            pages.append(re.sub(r"\W+", "_", entry["section"].lower()))
            listing = toctree(entry["contents"], folder, ":maxdepth: 1")
            (folder / f"{pages[-1]}.md").write_text(
                f"# {entry['section']}\n\n{listing}", "utf-8"
            )
    return "\n".join(["```{toctree}", options, "", *pages, "```", ""])


def by_sphinx(folder: Path) -> None:
    stage(folder, to_myst)
    website = yaml.safe_load((ROOT / "_quarto.yml").read_text("utf-8"))["website"]
    front_page, *sections = website["sidebar"]["contents"]
    front = read_nb(folder / front_page)
    for section in sections:
        options = f":hidden:\n:caption: {section['section']}"
        front.cells.append(
            mk_cell(toctree(section["contents"], folder, options), "markdown")
        )
    write_nb(front, folder / front_page)
    options = ["--quiet", "--conf-dir", DOCS, "--doctree-dir", folder / ".doctrees"]
    titles = [f"-D{name}={website['title']}" for name in ("project", "html_title")]
    subprocess.run(
        [sys.executable, "-m", "sphinx", *options, *titles, folder, folder / "_docs"],
        check=True,
    )


def stage_for_quarto(folder: Path) -> None:
    stage(folder, FrontmatterProc, populate_language, to_quarto)
    shutil.copy(ROOT / "_quarto.yml", folder)
    shutil.copy(DOCS / "static" / "site.css", folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, help="a new folder for the site (default: replace _docs)"
    )
    parser.add_argument(
        "--offline",
        action="store_true",
        help="use Sphinx even where Quarto is installed",
    )
    arguments = parser.parse_args()
    if arguments.out and arguments.out.exists():
        parser.error(f"{arguments.out} exists. Name a new folder.")
    site = arguments.out or ROOT / "_docs"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        quarto = shutil.which("quarto")
        if quarto and not arguments.offline:
            stage_for_quarto(folder)
            subprocess.run([quarto, "render", "--no-execute"], cwd=folder, check=True)
        else:
            by_sphinx(folder)
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(folder / "_docs", site)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main()
