"""A Sphinx extension that fills the pages of reference/api/ from the public names' docstrings.

A name goes to the page whose subject has the module that defines it. So a name that is added to an
`__all__` appears with no edit here.
"""

import dataclasses
import enum
import inspect
import re
from functools import cache, cached_property
from importlib import import_module

from sphinx.util.nodes import make_refnode

import moonshoot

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
    "_porkchop": "plots",
    "kinds.phasing": "plots",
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
    "problems.generators._quasi_halo": "orbits",
    "problems": "problems",
    "problems.phases": "phases",
    "problems.targets": "phases",
    "problems.navigation": "navigation",
    "_navigate": "navigation",
    "dynamics.forces": "extending",
    "problems.core._geometry": "extending",
    "problems.core._outline": "extending",
    "problems.core._phase": "extending",
    "problems.core._plan": "extending",
    "problems.targets._target": "extending",
    "problems.spec": "extending",
    "optim": "solver",
}
FOLDER = "reference/api/"
# These are handed to a user's function, so their constructors are of no interest.
VIEWS = "Context", "Flight", "Kinematics", "Leg", "Moment", "Plan", "Spec"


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


def is_public(thing):
    return any(thing is other for _, other in public_names().values())


def public_bases(kind):
    """The nearest of its ancestors that a user may name."""
    named = [b for b in kind.__mro__[1:] if is_public(b) or issubclass(b, BaseException)]
    return [b for b in named if not any(b in other.__mro__[1:] for other in named)]


def arguments_of(thing):
    """Its public arguments, or None for a class that users are given and do not build."""
    if inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        is_result = any(field.init and field.name[0] == "_" for field in fields)
        is_special = issubclass(thing, BaseException | enum.Enum) or inspect.isabstract(thing)
        if is_result or is_special or thing.__name__ in VIEWS:
            return None
    parameters = inspect.signature(thing).parameters
    return {name: p for name, p in parameters.items() if name != "self" and name[0] != "_"}


def members_of(kind):
    """Its public members, but for its arguments and for what a public base class describes."""
    inherited = {ancestor for base in public_bases(kind) for ancestor in base.__mro__}
    known = set(arguments_of(kind) or ()).union(*map(names_in, inherited))
    ours = [b for b in kind.__mro__ if b.__module__.startswith("moonshoot") and b not in inherited]
    names = set().union(*map(names_in, ours)) - known
    names |= {name for name, member in vars(kind).items() if has_own_docstring(member)}
    return sorted(name for name in names if name[0] != "_")


def names_in(kind):
    return {*vars(kind), *inspect.get_annotations(kind)}


def has_own_docstring(member):
    is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
    return is_code and bool(member.__doc__)


def entry(name, package, thing):
    """The reStructuredText that documents one name."""
    if not inspect.isclass(thing):
        return f".. autofunction:: {package}.{name}"
    directive = "autoexception" if issubclass(thing, BaseException) else "autoclass"
    lines = [f".. {directive}:: {package}.{name}"]
    if members := members_of(thing):
        lines += [f"   :members: {', '.join(members)}", "   :undoc-members:"]
    if public_bases(thing):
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


def public_signature(app, what, name, thing, options, signature, returns):
    """The public arguments with their defaults, and the result's class if that is public."""
    if signature is None or what in ("attribute", "property"):
        return None
    if (arguments := arguments_of(thing)) is None:
        return "", None
    text = str(inspect.Signature([p.replace(annotation=p.empty) for p in arguments.values()]))
    text = re.sub(r"<[^(),]*>", "...", text.replace(repr(moonshoot.CR3BP()), "CR3BP()"))
    result = inspect.signature(thing).return_annotation
    if what in ("function", "method") and (isinstance(result, str) or is_public(result)):
        short = getattr(result, "__name__", result)
        return text, short if short in public_names() else None
    return text, None


def only_public_bases(app, name, thing, options, bases):
    bases[:] = [f":py:obj:`{base.__name__}`" for base in public_bases(thing)]


def link_short_name(app, env, node, text):
    """Link `State` to `moonshoot.State`, whichever package the docstring is in."""
    target = node["reftarget"]
    package, _ = public_names().get(target.partition(".")[0], ("", None))
    found = env.domains.python_domain.objects.get(f"{package}.{target}")
    if found and node.get("refdomain") == "py":
        return make_refnode(app.builder, node["refdoc"], found.docname, found.node_id, text)
    return None


def setup(app):
    app.connect("source-read", append_entries)
    app.connect("env-get-outdated", always_read)
    app.connect("autodoc-process-signature", public_signature)
    app.connect("autodoc-process-bases", only_public_bases)
    app.connect("missing-reference", link_short_name)
    return {"parallel_read_safe": True}
