"""Fills the template of a report. Every value is escaped, and the page loads nothing."""

from __future__ import annotations

import jinja2


def render(package: str, template_name: str, /, **values: object) -> bytes:
    """Return the page from a template in `package`.

    The template may extend "base.html", which has the blocks `title`, `style` and `body`, and
    import `chart_section` from "parts.html".
    """
    loaders = [jinja2.PackageLoader(name, ".") for name in (package, __package__)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template(template_name).render(values).encode()
