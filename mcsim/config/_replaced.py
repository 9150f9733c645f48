"""Replacing a part: Hydra merges mappings, so the old part's options would stay behind."""

import contextlib
from collections.abc import Iterable
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from mcsim._core.errors import InputError
from mcsim.config._build import locate, takes
from mcsim.config._references import references

_Path = tuple[str, ...]


def drop_left_behind(config: DictConfig, layers: Iterable[Any]) -> None:
    """Remove the options that were meant for an earlier `_target_` and that the last one lacks.

    `layers` are the files, and then the overrides, as plain data in the order of merging.
    """
    merged: dict[str, Any] = {}
    left: dict[_Path, set[str]] = {}
    for layer in layers:
        _merge(merged, layer, (), left)
    dropped = {}
    for path, names in left.items():
        key = ".".join(path)
        node: Any = names and OmegaConf.select(config, key, throw_on_resolution_failure=False)
        raw: Any = OmegaConf.to_container(node) if OmegaConf.is_dict(node) else {}
        with contextlib.suppress(InputError):  # a target that is not found is reported later
            target = locate(raw.get("_target_"), key)
            for name in sorted(names & raw.keys()):
                if not name.startswith("_") and not takes(target, name):
                    dropped[key, name] = raw[name]
                    with open_dict(node):
                        del node[name]
    if dropped:
        _check_dimensions(config, dropped)


def _merge(old: dict[str, Any], new: Any, path: _Path, left: dict[_Path, set[str]]) -> None:
    if "_target_" in old and new.get("_target_", old["_target_"]) != old["_target_"]:
        left[path] = set(old)
    left.get(path, set()).difference_update(new)
    for key, value in new.items():
        if isinstance(value, dict):
            if not isinstance(old.get(key), dict):
                old[key] = {}
            _merge(old[key], value, (*path, str(key)), left)
        else:
            old[key] = value


def _check_dimensions(config: DictConfig, dropped: dict[tuple[str, str], Any]) -> None:
    """A power curve whose new sizes ignore `jump_size` would be flat, and say nothing of it."""
    raw: Any = OmegaConf.to_container(config)
    used = set(references(raw))
    for (key, name), value in dropped.items():
        for word in references(value):
            if word not in used and isinstance(raw.get(word), list) and len(raw[word]) > 1:
                raise InputError(
                    f"the new {key} has no option {name}, so {word} would change nothing; hand it "
                    f"to one of its options, as in '+{key}.OPTION=${{{word}}}', or give it one "
                    f"value, as in {word}={raw[word][-1]}"
                )
