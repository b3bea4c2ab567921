"""An answer as HTML that needs no script, font or network. Templates escape every name."""

from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from epiplan.answers.costs import charges
from epiplan.answers.panels import panels
from epiplan.report.assumptions import assumptions
from epiplan.report.charts import row_label
from epiplan.report.figures import figures
from epiplan.report.numbers import figure
from epiplan.report.wording import DISCLAIMER, Wording


def as_html(words: Wording) -> str:
    """The whole report, as one self-contained document."""
    answer = words.answer
    daily, switching = charges(answer)
    return filled(
        "report.html",
        words=words,
        figures=figures(answer, panels(answer)),
        charges=daily,
        switching=switching,
        row_label=row_label,
        assumptions=assumptions(answer.scenario),
        version=version("epiplan"),
    )


def as_fragment(words: Wording) -> str:
    """The answer for a notebook's cell. Its styles reach nothing outside it."""
    return filled("fragment.html", words=words, figures=figures(words.answer, panels(words.answer)))


def filled(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def part(name: str, *arguments: Any, template: str = "parts.html") -> str:
    """One macro of a template, for a page that arranges the parts itself."""
    return str(getattr(_templates().get_template(template).module, name)(*arguments))


@cache
def style_sheet() -> str:
    return files(__package__).joinpath("templates", "answer.css").read_text(encoding="utf-8")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["figure"] = figure
    templates.globals["disclaimer"] = DISCLAIMER
    return templates
