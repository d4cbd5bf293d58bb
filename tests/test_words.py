"""Every word of a report comes from a template, so a language needs no code."""

import html
import re
from functools import cache
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np
import openpyxl
import pandas as pd
import pytest
from jinja2.meta import find_undeclared_variables
from jinja2.visitor import NodeVisitor
from matplotlib.text import Text

import srbayes as sb
from srbayes import messages
from srbayes.messages import catalogue, in_language
from srbayes.reporting import figures
from srbayes.reporting.summary import checked_summary
from srbayes.reporting.text import as_text

PACKAGE = Path(str(files("srbayes")))
TOPICS = [path.stem for path in (PACKAGE / "words/en").glob("*.toml")]
TEMPLATES = {
    f"{topic}.{name}": text
    for topic in TOPICS
    for name, text in catalogue("en", topic).items()
}
SOURCE = "\n".join(
    path.read_text("utf-8")
    for path in [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.html")]
    if not path.name.startswith("_")
)
# A quoted code. If its end is computed, the second group has the sign of that.
CODE = re.compile(rf"""["']((?:{"|".join(TOPICS)})\.\w*)(\{{|["'] ~|(?=["']))""")
FILE_NAME = re.compile(r"\w+\.(csv|html|css|toml|png|xlsx)")
USED = {code for code, rest in CODE.findall(SOURCE) if not rest}
PREFIXES = tuple({code for code, rest in CODE.findall(SOURCE) if rest})


def test_every_code_has_a_template():
    missing = [
        code for code in USED - TEMPLATES.keys() if not FILE_NAME.fullmatch(code)
    ]
    assert not missing
    for prefix in PREFIXES:
        assert any(code.startswith(prefix) for code in TEMPLATES), prefix


def test_every_template_is_used_and_can_be_read():
    assert not [
        code for code in TEMPLATES.keys() - USED if not code.startswith(PREFIXES)
    ]
    for text in TEMPLATES.values():
        jinja2.Environment().parse(text)


SPANISH = {
    f"{topic}.{name}": text
    for topic in TOPICS
    for name, text in catalogue("es", topic).items()
}
# Words of English that are not also Spanish, or the names of options.
ENGLISH_WORD = re.compile(
    r"(?<![-\w])(the|of|and|is|are|with|for|in|to|not|by|from|that|at|or|(\w_?)?MSY)\b"
)


def words_of(template):
    """What a template can print, less the keys that it tests or looks up."""
    parsed = messages._ENVIRONMENT.parse(template)
    texts = [node.data for node in parsed.find_all(jinja2.nodes.TemplateData)]
    keys = {id(pair.key) for pair in parsed.find_all(jinja2.nodes.Pair)}
    keys |= {id(each.expr) for each in parsed.find_all(jinja2.nodes.Operand)}
    constants = [x for x in parsed.find_all(jinja2.nodes.Const) if id(x) not in keys]
    return " ".join([*texts, *(str(node.value) for node in constants)])


def test_spanish_has_every_template_with_the_same_values():
    assert SPANISH.keys() == TEMPLATES.keys()
    for code, text in SPANISH.items():
        parsed = map(messages._ENVIRONMENT.parse, [text, TEMPLATES[code]])
        spanish, english = map(find_undeclared_variables, parsed)
        assert spanish == english, code


def test_no_spanish_template_has_english_words():
    assert ENGLISH_WORD.search(words_of(TEMPLATES["report.rule"]))
    left = {code for code in SPANISH if ENGLISH_WORD.search(words_of(SPANISH[code]))}
    assert not left


# In a made-up language, every word of a template is a row of this letter.
MARK = "ŧ"
WORD = re.compile(r"[A-Za-z][A-Za-z_]{2,}")


class Marker(NodeVisitor):
    """Marks a parsed template's words, but not the keys that it tests or looks up."""

    def visit_TemplateData(self, node):
        node.data = re.sub("[A-Za-z]", MARK, node.data)

    def visit_Const(self, node):
        if isinstance(node.value, str) and WORD.search(node.value):  # not a format
            node.value = re.sub("[A-Za-z]", MARK, node.value)

    def visit_Compare(self, node):
        pass

    def visit_Pair(self, node):
        self.visit(node.value)

    def visit_Getitem(self, node):
        self.visit(node.node)

    visit_Call = visit_Getitem

    def visit_Filter(self, node):
        for child in [node.node, *node.args] if node.name == "join" else [node.node]:
            self.visit(child)


@pytest.fixture
def figure_texts(monkeypatch):
    """Puts the made-up language in place of Spanish, and gathers figures' text."""

    english = messages._template

    @cache
    def template(language, code):
        if language == "en":
            return english(language, code)
        parsed = messages._ENVIRONMENT.parse(" ".join(TEMPLATES[code].split()))
        Marker().visit(parsed)
        return messages._ENVIRONMENT.from_string(parsed)

    texts = []

    def gather(panels):
        texts.extend(each.get_text() for each in figures.draw(panels).findobj(Text))
        return b""

    monkeypatch.setattr(messages, "_template", template)
    monkeypatch.setattr(figures, "render", gather)
    return texts


def page_texts(page):
    """What a reader sees or hears of a page, less its script."""
    markup = re.sub(r"(?s)<(style|pre)\b.*?</\1>|</?sub>", "", page.read_text("utf-8"))
    spoken = re.findall(r'(?:alt|aria-label)="([^"]*)"', markup)
    return list(map(html.unescape, [*spoken, *re.split(r"<[^>]*>", markup)]))


def workbook_texts(folder):
    """The name of each sheet, and the text of each cell."""
    workbook = openpyxl.load_workbook(folder / "tables.xlsx")
    cells = [cell for sheet in workbook for row in sheet.values for cell in row]
    return [*workbook.sheetnames, *(cell for cell in cells if isinstance(cell, str))]


def names_in(assessment):
    """The words that no language changes: symbols, and names in code or data."""
    model = assessment.model
    question = model.open_question()
    names = [
        *assessment.posterior.keys(),
        *model.data,
        *model.priors,
        *(question.answers if question else ()),
        "MSY B_MSY u_MSY S_MSY S_gen BMSY uMSY SMSY Sgen gen",
        "F_MSY FMSY F_MELSY MELSY B_lim Blim lim max",
        "biomass recruits uniform",  # two trajectories and a distribution, by name
        "srbayes numpy scipy numba pandas",
    ]
    return set(WORD.findall(" ".join(names)))


def bare(name):
    """A bundled table, without its title and its units, which are the user's words."""
    table = sb.datasets.load(name)
    if name == "simulated_cod":
        table["sst"] = np.sin(table["year"])
    return pd.DataFrame({column: np.array(table[column]) for column in table})


STOCKS = {
    "namibian_hake": {"errors": "observation", "draws": 2000},
    "skeena_sockeye": {
        "spawners_per_recruit": 1,
        "adult_survival": 0,
        "recruitment_age": 4,
        "draws": 1000,
    },
    "simulated_cod": {
        "life_history": sb.datasets.life_history("simulated_cod"),
        "productivity": "regimes",
        "covariates": "sst",
        "draws": 500,
    },
    "simulated_sockeye_run": {"draws": 50, "max_iterations": 50},
}


@pytest.mark.parametrize("name", STOCKS)
def test_a_report_has_no_english_outside_its_templates(name, tmp_path, figure_texts):
    assessment = sb.assess(bare(name), **STOCKS[name], horizon=3, seed=1)
    english = repr(assessment)  # so that what it keeps has to be translated
    page = assessment.report(tmp_path, catches=[100], language="es")
    with in_language("es"):
        summary = as_text(checked_summary(assessment._analysis, ""))
    assert repr(assessment) == english

    texts = [
        *page_texts(page),
        *figure_texts,
        *workbook_texts(tmp_path),
        *summary.replace("\n  ", " ").splitlines(),
    ]
    assert sum(MARK in text for text in texts) > 100
    allowed = names_in(assessment)
    left = {text.strip() for text in texts if set(WORD.findall(text)) - allowed}
    assert not left, "\n".join(sorted(left))


@pytest.mark.parametrize("name", STOCKS)
def test_a_spanish_report_leaves_the_results_in_english(name, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "render", lambda panels: b"")
    data = sb.datasets.load(name).assign(**bare(name))
    assessment = sb.assess(data, **STOCKS[name], horizon=3, seed=1)
    page = sb.report(assessment, tmp_path / "es", language="es", refit=False)
    texts = [*page_texts(page), *workbook_texts(page.parent)]
    assert not [x for x in texts if ENGLISH_WORD.search(x) or "thousand" in x]
    assert '<html lang="es">' in page.read_text("utf-8")
    assert "RMS" not in f"{assessment!r} {assessment.advice.rule}"

    english = sb.report(assessment, tmp_path / "en", refit=False)
    for table in page.parent.glob("*.csv"):
        numbers = [
            pd.read_csv(path).drop(columns=["rule", "cautions"], errors="ignore")
            for path in (table, english.with_name(table.name))
        ]
        assert numbers[0].equals(numbers[1])
