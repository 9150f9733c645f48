"""Reading one YAML file as people save it, and refusing one that would never finish loading."""

import functools
import io
import re
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcsim._core.errors import InputError
from mcsim._core.text import read_text
from mcsim.config._references import check_references

MAX_BYTES = 10_000_000
MAX_DEPTH = 32
MAX_ALIASED = 100_000
_OPENING = re.compile(r"(?:[ \t]*(?:[#%].*|---[ \t]*(?:#.*)?)?\n)*")
_PACKAGE = re.compile(r"#\s*@package[ \t]+(\S+)")


def read_config(path: Path) -> tuple[Any, str | None]:
    """The file's values, and the package that a comment above them names."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than a config may be ({MAX_BYTES // 10**6} MB)")
    text = re.sub(r"\r\n?", "\n", read_text(path)) + "\n"
    try:
        values = _parsed(text, str(path))
    except (yaml.YAMLError, OmegaConfBaseException, ValueError) as error:
        cause = " ".join(str(error).replace(f'in "{path}",', "at").split("full_key")[0].split())
        raise InputError(f"{path} cannot be read: {cause}") from None
    opening = _OPENING.match(text)
    package = _PACKAGE.search(opening[0]) if opening else None
    return OmegaConf.create(values), package[1] if package else None


@functools.lru_cache(maxsize=64)  # a sweep composes the same files for every job
def _parsed(text: str, name: str) -> Any:
    file = io.StringIO(text)
    file.name = name
    root = yaml.compose(file, _BoundedComposer)
    if isinstance(root, yaml.ScalarNode) and root.value:
        raise InputError("it holds no keys; write each as `key: value`, with a space")
    file.seek(0)
    values = OmegaConf.to_container(OmegaConf.load(file))
    check_references(values)
    for item in values.get("defaults") or () if isinstance(values, dict) else ():
        if isinstance(item, dict):  # Hydra takes no number for a name, as in `dgp: 7203`
            item |= {group: str(name) for group, name in item.items() if type(name) is int}
    return values


class _BoundedComposer(yaml.SafeLoader):
    """Measures each node as it will be once its aliases are copied out."""

    def __init__(self, stream: Any) -> None:
        super().__init__(stream)
        self._extents: dict[yaml.Node, tuple[int, int]] = {}  # values, and levels below
        self._depth = self._aliased = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        line = f"line {event.start_mark.line + 1}"
        self._check_depth(0, line)
        self._depth += 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._measure(node, line)
            return node
        if node not in self._extents:
            raise InputError(f"*{event.anchor} at {line} stands inside its own anchor")
        values, levels = self._extents[node]
        self._check_depth(levels, line)
        self._aliased += values
        if self._aliased > MAX_ALIASED:
            raise InputError(f"by {line} its aliases copy more than {MAX_ALIASED:,} values")
        return node

    def _measure(self, node: yaml.Node, line: str) -> None:
        if isinstance(node, yaml.ScalarNode):
            if "\ufffd" in node.value:
                raise InputError(f"{line} is not Unicode text; save the file as UTF-8")
            children = []
        elif isinstance(node, yaml.MappingNode):
            children = [value for _, value in node.value]
        else:
            children = node.value
        extents = [self._extents[child] for child in children]
        self._extents[node] = (
            1 + sum(values for values, _ in extents),
            max((1 + levels for _, levels in extents), default=0),
        )

    def _check_depth(self, more: int, line: str) -> None:
        if self._depth + more > MAX_DEPTH:
            raise InputError(f"{line} is nested more than {MAX_DEPTH} levels deep")
