"""Following a bad value back through the references that carried it."""

import re
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcsim.config._references import MAX_CHAIN, references

_PLAIN_REFERENCE = re.compile(r"\$\{([^${}:.][^${}:]*)\}")


def traced(message: str, config: DictConfig) -> str:
    """A complaint that starts with `key=value`, put in terms of the key that gave the value."""
    used = re.match(r"[\w.]+(?==)", message)
    if used is None:
        return message
    raw: Any = OmegaConf.to_container(config)
    try:
        key, value = _origin(used[0], raw, config)
        inputs = [
            f"{name}={config[name]}"
            for name in dict.fromkeys(references(value))
            if name in raw and not isinstance(raw[name], dict)
        ]
    except OmegaConfBaseException:
        return message
    if inputs:
        return f"with {', '.join(inputs)}, {message}"
    if key == used[0] or value is None:
        return message
    return f"{key}{message[used.end() :]} (it sets {used[0]})"


def _origin(key: str, raw: Any, config: DictConfig) -> tuple[str, Any]:
    """The key at which the value is written out or calculated, and what stands there."""
    for _ in range(MAX_CHAIN):
        node, rest = raw, key.split(".")
        while rest and isinstance(node, dict):
            node = {str(name): item for name, item in node.items()}.get(rest.pop(0))
        if not (isinstance(node, str) and node.startswith("${") and node.endswith("}")):
            break
        target = _PLAIN_REFERENCE.sub(lambda at: str(OmegaConf.select(config, at[1])), node[2:-1])
        if not _PLAIN_REFERENCE.fullmatch(f"${{{target}}}"):
            break
        key = ".".join([target, *rest])
    return key, node
