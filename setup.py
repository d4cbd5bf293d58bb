"""Build the package from the metadata in settings.ini."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

parser = ConfigParser()
parser.read(Path(__file__).with_name("settings.ini"), encoding="utf-8")
settings = parser["DEFAULT"]

setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    author=settings["author"],
    license_expression=settings["license"],
    keywords=settings["keywords"].split(),
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].strip().splitlines(),
    extras_require={
        extra: settings[f"{extra}_requirements"].strip().splitlines()
        for extra in ("r", "notebooks", "dev")
    },
    entry_points={"console_scripts": settings["console_scripts"].split()},
    packages=[*find_packages(include=["srbayes", "srbayes.*"]), "srbayes.data"],
    package_dir={"srbayes": "srbayes", "srbayes.data": "data"},
    package_data={
        "srbayes": [
            "py.typed",
            "reporting/*.html",
            "reporting/*.css",
            "words/*/*.toml",
        ],
        "srbayes.data": ["*.csv", "*.toml"],
    },
)
