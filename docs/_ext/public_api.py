"""A Sphinx extension that fills the pages of reference/api/ from the public names' docstrings.

A name goes to the page whose subject has the module that defines it. So a name that is added to an
`__all__` appears with no edit here.
"""

import inspect
import re
from functools import cache
from importlib import import_module

from sphinx.util.inspect import stringify_signature
from sphinx.util.nodes import make_refnode

# A name that several of these export is shown under the first.
PACKAGES = [
    "moonshoot",
    *(f"moonshoot.{layer}" for layer in ("dynamics", "problems", "initial_guess", "optim")),
]
# The page of each module below `moonshoot`. The longest match counts.
SUBJECTS = {
    "": "running",
    "problems.missions": "running",
    "io": "files",
    "report": "plots",
    "_tm_chart": "plots",
    "kinds.low_energy": "plots",
    "kinds.resonant": "plots",
    "common": "errors",
    "dynamics": "models",
    "dynamics.propagation": "trajectories",
    "dynamics.propagation._conic": "orbits",
    "initial_guess.periodic": "orbits",
    "initial_guess": "guesses",
    "initial_guess.periodic._graph": "guesses",
    "problems.core._join": "guesses",
    "problems.missions._quasi_halo": "orbits",
    "problems": "problems",
    "problems.phases": "phases",
    "problems.targets": "phases",
    "problems.navigation": "navigation",
    "_navigate": "navigation",
    "dynamics.forces": "extending",
    "problems.core._geometry": "extending",
    "problems.core._phase": "extending",
    "problems.core._plan": "extending",
    "problems.targets._target": "extending",
    "optim": "solver",
}
FOLDER = "reference/api/"


@cache
def public_names():
    """Each public name, with the package that it is shown under and the thing itself."""
    names = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            names.setdefault(name, (package.__name__, getattr(package, name)))
    return dict(sorted(names.items(), key=lambda item: item[0].lower()))


def subject_of(thing):
    module = thing.__module__.removeprefix("moonshoot.")
    return SUBJECTS[max(filter(module.startswith, SUBJECTS), key=len)]


def members_of(kind):
    """The public members that our own classes give it, inherited ones included."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("moonshoot")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def entry(name, package, thing):
    """The reStructuredText that documents one name."""
    if not inspect.isclass(thing):
        return f".. autofunction:: {package}.{name}"
    directive = "autoexception" if issubclass(thing, BaseException) else "autoclass"
    lines = [f".. {directive}:: {package}.{name}"]
    if members := members_of(thing):
        lines += [f"   :members: {', '.join(members)}", "   :undoc-members:"]
    if issubclass(thing, BaseException):
        lines.append("   :show-inheritance:")
    return "\n".join(lines)


def append_entries(app, docname, source):
    if docname.startswith(FOLDER):
        entries = [
            entry(name, package, thing)
            for name, (package, thing) in public_names().items()
            if FOLDER + subject_of(thing) == docname
        ]
        source[0] += "\n\n```{eval-rst}\n" + "\n\n".join(entries) + "\n```\n"


def always_read(app, env, added, changed, removed):
    """Sphinx does not know that these pages depend on the lists of public names."""
    return [docname for docname in env.found_docs if docname.startswith(FOLDER)]


def without_private_parts(app, what, name, thing, options, signature, returns):
    """The arguments and their defaults. The types are left to the docstrings and the editor."""
    if signature is None or not callable(thing):
        return None
    try:
        whole = inspect.signature(thing)
    except ValueError:
        return "", None
    public = [p for p in whole.parameters.values() if p.name != "self" and p.name[0] != "_"]
    text = stringify_signature(whole.replace(parameters=public), show_annotation=False)
    return re.sub(r"<[^(),]*>", "...", text), returns


def link_short_name(app, env, node, text):
    """Link `State` to `moonshoot.State`, whichever package the docstring is in."""
    name = node["reftarget"].rpartition(".")[2]
    if node.get("refdomain") == "py" and name in public_names():
        found = env.domains.python_domain.objects[f"{public_names()[name][0]}.{name}"]
        return make_refnode(app.builder, node["refdoc"], found.docname, found.node_id, text)
    return None


def setup(app):
    app.connect("source-read", append_entries)
    app.connect("env-get-outdated", always_read)
    app.connect("autodoc-process-signature", without_private_parts)
    app.connect("missing-reference", link_short_name)
    return {"parallel_read_safe": True}
