"""The HTML of the report and of a table. All text is escaped, since it may come from a user's files."""

from importlib import resources
from typing import Any


def filled(template: str, /, **values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(resources.files(__name__).joinpath(template).read_text("utf-8")).render(values)
