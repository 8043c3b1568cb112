"""A Sphinx extension for links to Markdown files outside docs/, such as CONTRIBUTING.md.

MyST offers any other file of the project as a download, but takes these for missing pages.
"""

import os
from pathlib import Path

from sphinx import addnodes
from sphinx.transforms import SphinxTransform


class OutsideLinks(SphinxTransform):
    default_priority = 500

    def apply(self):
        here = Path(self.env.doc2path(self.env.docname)).parent
        for link in list(self.document.findall(addnodes.pending_xref)):
            # The name of a page is absolute only if its file exists and is outside the manual.
            if link.get("refdomain") == "doc" and Path(link["reftarget"]).is_absolute():
                path = os.path.relpath(f"{link['reftarget']}.md", here)
                download = addnodes.download_reference("", "", *link.children, reftarget=path)
                link.replace_self(download)


def setup(app):
    app.add_transform(OutsideLinks)
    return {"parallel_read_safe": True}
