"""What a result says about itself: its config, its tests and metrics, and whether it was altered.

The run records these, so no view needs a list of tests, and none judges an old result by today's
designs. A stored config keeps a reference such as `${cases.${case}.size}` where a value varies over
the grid. It is followed here, without running any resolver.
"""

import json
import math
import re
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from mcsim._core.files import shipped

if TYPE_CHECKING:  # composing a config uses this file, and need not wait for xarray
    from xarray import Dataset

_PLAIN = re.compile(r"\$\{([\w.]+)\}")
_DEEPEST = 20  # a reference may lead back to itself
_MOST_NAMED = 3


@dataclass(frozen=True)
class EntryFacts:
    """A test or measure. A variant mirrors a paper's own computation, slips included."""

    title: str
    is_shipped: bool = False
    is_variant: bool = False


@dataclass(frozen=True)
class MetricFacts:
    """`name` is the shipped metric's, whatever its label, and empty for a user's function.

    `useless` is what a test that never rejects would score; NaN where zero is a good answer.
    """

    name: str
    title: str
    brief: str
    useless: float = 0.0


def entry_facts(dataset: "Dataset") -> dict[str, EntryFacts]:
    """By label, for the whole battery in its order, whatever has been selected since."""
    stored = json.loads(dataset.attrs.get("tests", "{}"))
    labels = dict.fromkeys([*stored, *labels_of(dataset, "test")])
    return {label: EntryFacts(**stored.get(label, {"title": label})) for label in labels}


def metric_facts(dataset: "Dataset") -> dict[str, MetricFacts]:
    """By label."""
    facts = {label: MetricFacts(label, label, label) for label in labels_of(dataset, "metric")}
    for label, own in json.loads(dataset.attrs.get("metrics", "{}")).items():
        useless = math.nan if own["useless"] is None else own["useless"]
        facts[label] = MetricFacts(**own | {"useless": useless})
    return facts


def altered(dataset: "Dataset") -> list[str]:
    """The config keys in which the run departed from the paper's or the league's design."""
    return list(json.loads(dataset.attrs.get("altered", "[]")))


def labels_of(dataset: "Dataset", dim: str) -> list[str]:
    return dataset[dim].values.ravel().tolist() if dim in getattr(dataset, "coords", ()) else []


def config_of(dataset: "Dataset") -> dict[str, Any]:
    """The config that a result carries, as plain data."""
    return json.loads(dataset.attrs.get("config", "{}"))


def metrics_of(config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each item of `metrics` as a mapping, by its label."""
    found: dict[Any, Any] = {}
    given = config.get("metrics") or []
    for item in given if isinstance(given, list) else [given]:
        options = item if isinstance(item, dict) else {"_target_" if "." in item else "name": item}
        name = options.get("name") or options["_target_"].rpartition(".")[2]
        found[options.get("label", name)] = options
    return found


def lookup(config: Any, path: str) -> Any:
    for key in path.split("."):
        config = config.get(key) if isinstance(config, dict) else None
    return config


def leaves(tree: Any, prefix: str = "") -> dict[str, Any]:
    """Each value of a config that is not a mapping, by its dotted key."""
    if not isinstance(tree, dict):
        return {prefix[:-1]: tree}
    return {k: v for key, item in tree.items() for k, v in leaves(item, f"{prefix}{key}.").items()}


def battery_of(config: dict[str, Any]) -> dict[str, Any]:
    """The entries by label, less those that are switched off."""
    battery = config.get("battery")
    entries = battery.items() if isinstance(battery, dict) else ()
    return {label: entry for label, entry in entries if entry is not None}


def reached(node: Any, config: dict[str, Any]) -> set[str]:
    """The keys on which a node may depend, directly or through others."""
    found = _paths_in(node)
    while new := _paths_in([lookup(config, path) for path in found]) - found:
        found |= new
    return found


def followed(node: Any, config: dict[str, Any], at: Mapping[str, Any], depth: int = 0) -> Any:
    """The node at these values of the grid. A reference that cannot be followed is left."""
    if isinstance(node, dict):
        return {key: followed(own, config, at, depth) for key, own in node.items()}
    if isinstance(node, list):
        return [followed(own, config, at, depth) for own in node]
    if not isinstance(node, str) or depth > _DEEPEST:
        return node
    if (whole := _PLAIN.fullmatch(node)) and whole[1] in at:
        return at[whole[1]]
    node = _PLAIN.sub(lambda inner: str(at.get(inner[1], inner[0])), node)
    if not (whole := _PLAIN.fullmatch(node)) or whole[1] in (config.get("grid") or ()):
        return node
    return followed(lookup(config, whole[1]), config, at, depth + 1)


def fingerprint(config: dict[str, Any]) -> dict[str, str]:
    """A digest of each part of a config that decides what a cell estimates.

    The grid, the levels, the seed and the counts that `quick` lowers are no part of it.
    """
    parts = {"dgp": config.get("dgp"), "days": config.get("days", 1)}
    parts |= {f"battery.{label}": entry for label, entry in battery_of(config).items()}
    parts |= {f"metrics.{label}": options for label, options in metrics_of(config).items()}
    # A value that varies over the grid is stored as a reference to other keys.
    others = {key for key, own in config.items() if key != "battery" and not isinstance(own, list)}
    while keys := {path.partition(".")[0] for path in _paths_in(parts)} & others - parts.keys():
        parts |= {key: config[key] for key in sorted(keys)}
    counts = {key.rpartition(".")[2] for key in config.get("quick") or {}} | {"_title_"}
    texts = {key: json.dumps(_plain(part, counts), sort_keys=True) for key, part in parts.items()}
    return {key: f"{zlib.crc32(text.encode()):08x}" for key, text in texts.items()}


def _paths_in(node: Any) -> set[str]:
    references = " ".join(re.findall(r'\$\{[^"]*', json.dumps(node)))
    return set(re.findall(r"(?<![.\w])\w+(?:\.\w+)*", references))


def _plain(node: Any, without: Collection[str]) -> Any:
    if isinstance(node, dict):
        kept = (key for key in node if node[key] is not None and key not in without)
        return {key: _plain(node[key], without) for key in kept}
    if isinstance(node, list):
        return [_plain(item, without) for item in node]
    return f"{node:.9g}" if isinstance(node, int | float) else node


@cache
def pinned_designs() -> dict[str, dict[str, str]]:
    """The fingerprint of each paper's table and figure, from `experiments/*/designs.json`.

    Against them a change is noticed whether it came from an override, a user's config or an edit
    to a shipped file.
    """
    return {
        f"{file.parent.name}/{name}": design
        for file in sorted(shipped("experiments").glob("*/designs.json"))
        for name, design in json.loads(file.read_text(encoding="utf-8")).items()
    }


def changed_keys(config: dict[str, Any], designs: Mapping[str, dict[str, str]]) -> list[str]:
    """The keys that differ from a pinned design, if the config bears its cells or its title."""
    by_title = (design for design in designs.values() if design["title"] == config.get("title"))
    pinned = designs.get(str(config.get("published"))) or next(by_title, None)
    if pinned is None:
        return []
    found = fingerprint(config)
    keys = [key for key, digest in found.items() if pinned.get(key, digest) != digest]
    tests = [key for key in found if key.startswith("battery.") and key in pinned]
    if not tests or len(set(tests) & set(keys)) > _MOST_NAMED:
        return [*(key for key in keys if key not in tests), "battery"]
    return keys
