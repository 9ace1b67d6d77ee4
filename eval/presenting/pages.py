"""The templates of our HTML pages."""

import jinja2


def page_template(package: str) -> jinja2.Template:
    """Return a package's `report.html`. It escapes every value, so that a user's text stays text."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(package, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html")
