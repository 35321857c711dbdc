"""Sphinx's settings for the manual as a site, which jobs/site.sh builds.

The source is the whole repository, so that the pages' links work on the site as they do on a forge.
"""

import re
import shutil
from pathlib import Path

import mpi_forecast

project = "mpi-forecast"
release = mpi_forecast.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*", "mpi_forecast/data/README.md"]
exclude_patterns = [".*"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # ours are sentences, not lists of types
smartquotes = False

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def add_contents(app, name, source):
    """Make the site's list of contents from the README's table of pages, so that there is only one."""
    if name != root_doc:
        return
    _, *parts = re.split(r"\| \*\*(.+)\*\* \|", source[0].partition("## Manual")[2])
    for caption, rows in zip(parts[::2], parts[1::2], strict=True):
        pages = re.findall(r"\]\((\S+\.(?:md|rst|ipynb))\)", rows)
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
