"""Pin the design of each paper's tables and figures, and of the leagues: `make designs`."""

import json
import re
from itertools import groupby

from mcsim._core.files import shipped
from mcsim.config import compose, group_options, stored
from mcsim.store import fingerprint

_PINNED = re.compile("/(table|figure)|^standard/")


def shipped_designs() -> dict[str, dict[str, str]]:
    designs = {}
    for name in filter(_PINNED.search, group_options("experiment")):
        config = stored(compose([f"experiment={name}"]))
        designs[name] = {"title": config["title"]} | fingerprint(config)
    return designs


if __name__ == "__main__":
    for paper, own in groupby(shipped_designs().items(), lambda item: item[0].partition("/")[0]):
        pins = {name.partition("/")[2]: design for name, design in own}
        text = json.dumps(pins, indent=1, ensure_ascii=False)
        (shipped("experiments") / paper / "designs.json").write_text(f"{text}\n", encoding="utf-8")
