"""Each of the project's own lint rules finds its fault."""

from lint import cell_faults, code_faults, docstring_faults, import_faults


def test_the_rules_of_plain_code():
    for source in [
        "lower, upper = 0, 1",
        "notes = ['late'] * (not on_time)",
        "word = 'stock' + 's' * (count > 1)",
        "size = 1 if small else 2 if medium else 3",
        "print(middle := 1)",
        "x = [1,2]  #" + " fmt: skip",
    ]:
        assert len(list(code_faults(source))) == 1, source


def test_the_rules_of_notebooks():
    stream = {"output_type": "stream"}
    figure = {"output_type": "display_data", "data": {"image/png": ""}}
    for source, outputs, expected in [
        ("table", [], "no saved output"),
        ("x = 1", [stream | {"name": "stderr"}], "a warning"),
        ("x = 1", [stream | {"text": ["in /home/ana/hake.csv"]}], "a local path"),
        ("# | fig-cap: Catch\nplot();", [figure], "fig-alt"),
        ("from srbayes import errors", [], "public API"),
    ]:
        (fault,) = cell_faults(source, outputs, is_paper=True)
        assert expected in fault


def test_the_rules_of_imports():
    for sources, expected in [
        ({"new": ""}, "a place in LAYERS"),
        ({"errors": "from .cli import main"}, "not in an earlier layer"),
        ({"cli.a": "from .b import x", "cli.b": "from . import a"}, "cycle"),
        ({"cli.a": "import srbayes.models.salmon", "models.salmon": ""}, "one family"),
    ]:
        (fault,) = import_faults({f"srbayes.{name}": sources[name] for name in sources})
        assert expected in fault


def test_the_rules_of_docstrings():
    def quota(rate):
        return rate

    assert list(docstring_faults("sb.quota", quota)) == [
        "no docstring",
        "no example",
        "documents the parameters [], but has ['rate']",
        "no section Returns",
    ]
