"""The pages that MkDocs makes from outside this folder: the README, the changelog, the examples and the reference."""

import importlib
import inspect
import json
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

from asktell import Optimizer
from asktell.algorithms.optimizers import BuiltIn

ROOT = Path(__file__).parents[1]
# The members of public classes that only algorithms use, and the classes that users are given and never make.
INTERNAL = {
    "Optimizer": {"algorithm_type"},
    "Space": {"contains", "from_spec", "params", "row", "spec"},
    "Observed": {"data", "errors", "fault_in", "is_series", "known", "residuals"},
    "Fitted": {"of", "rows"},
    "Stop": {"thresholds"},
    **{name: {"decode", "encode", "levels"} for name in ("Real", "Integer", "Choice", "Ordinal")},
}
RETURNED = {
    "Baseline", "Batch", "Best", "Fitted", "FrontPoint", "Problem", "Progress", "Ranked", "Status", "Study", "Trial",
    "TrialView",
}  # fmt: skip
ADAPTERS = ["optuna.AskTellSampler", "gest.AskTellGenerator", "scipy.asktell_method"]
DOCSTRING_ONLY = {"members": False, "inherited_members": False, "merge_init_into_class": False}
LONGEST_EXAMPLE = 10_000  # bytes; a longer file is data
OUTWARD = re.compile(r"\[([^]]+)]\(\.\./([^)]+)\)")


class AsMarkdown(griffe.Extension):
    """Markdown would take >>> for a quotation, and x* for emphasis. A field is described by the comment beside it."""

    def on_instance(self, *, obj, **_):
        if obj.docstring is None and obj.is_attribute and (comment := obj.source.partition("  # ")[2]):
            obj.docstring = griffe.Docstring(comment[0].upper() + comment[1:].partition("\n")[0] + ".", parent=obj)
        if obj.docstring is None and obj.path.endswith(f".Study.{obj.name}") and hasattr(Optimizer, obj.name):
            call = f"Optimizer.{obj.name}"
            obj.docstring = griffe.Docstring(f"As [`{call}`][{Optimizer.__module__}.{call}].", parent=obj)
        if obj.docstring is not None:
            text = re.sub(r"\bx\*(?!\*)", r"x\\*", obj.docstring.value)
            obj.docstring.value = re.sub(r"(?ms)^>>> .*?(?=\n\n|\Z)", "```pycon\n\\g<0>\n```", text)


def on_files(files, config):
    outside = {"index.md": "README.md", "CHANGELOG.md": "CHANGELOG.md"}
    pages = {page: (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](") for page, name in outside.items()}
    for name in ("asktell", "asktell.report", "asktell.problems", "asktell.acquisition", "asktell.testing"):
        functions_first = sorted(importlib.import_module(name).__all__, key=lambda member: member[0].isupper())
        entries = dict.fromkeys(entry(name, member) for member in functions_first)
        pages[f"reference/{name.split('.')[-1]}.md"] = "\n".join([f"# {name}\n", *entries])
    adapters = (entry(*f"asktell.integrations.{name}".rsplit(".", 1)) for name in ADAPTERS)
    pages["reference/integrations.md"] = "\n".join(["# asktell.integrations\n", *adapters])
    pages |= {f"examples/{path.stem}.md": example(path) for path in (ROOT / "examples").glob("[!_.]*")}
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown, **_):
    """A link to an example leads to its page. The benchmarks are not on the site, so a link to one becomes its text."""

    def moved(link):
        folder, name, *_ = Path(link[2]).parts
        return f"[{link[1]}](examples/{Path(name).stem}.md)" if folder == "examples" else link[1]

    return OUTWARD.sub(moved, markdown)


def entry(module_name, name):
    """By the module that defines it, for the packages load their names lazily."""
    module, options = importlib.import_module(module_name), {}
    if not callable(thing := getattr(module, name)):
        return f"::: {module_name}.{name}\n"
    if not (inspect.isclass(thing) or inspect.isfunction(thing)):  # callable objects share their class's entry
        names = ", ".join(each for each in module.__all__ if type(getattr(module, each)) is type(thing))
        thing, options = type(thing), {"heading": names, "toc_label": names, **DOCSTRING_ONLY}
    elif inspect.isclass(thing) and issubclass(thing, BuiltIn):  # its calls are those of Optimizer
        options = DOCSTRING_ONLY
    elif inspect.isclass(thing):
        own = {member for base in thing.__mro__ if base.__module__.startswith("asktell") for member in vars(base)}
        members = own.union(getattr(thing, "__dataclass_fields__", ())) - INTERNAL.get(name, set())
        public = sorted(member for member in members if not member.startswith("_"))
        options = {"members": public, "merge_init_into_class": name not in RETURNED}
    return f"::: {thing.__module__}.{thing.__name__}\n    options: {json.dumps(options)}\n"


def example(path):
    if path.suffix == ".ipynb":
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(path.read_bytes())["cells"]]
        return "\n\n".join(text if kind == "markdown" else f"```python\n{text}\n```" for kind, text in cells)
    parts = [f"# examples/{path.name}"]
    for file in sorted(path.glob("[!_.]*")) if path.is_dir() else [path]:
        if file.is_file() and file.stat().st_size <= LONGEST_EXAMPLE:
            parts.append(f'````{file.suffix[1:]} title="{file.name}"\n{file.read_text(encoding="utf-8")}\n````')
    return "\n\n".join(parts)
