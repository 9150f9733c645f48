"""LaTeX as MathML, spaced as TeX would space it. An unknown command is an error."""

from itertools import zip_longest
from xml.etree import ElementTree as Tree

from docutils.utils.math.latex2mathml import tex2mathml

_SCRIPTED = {"msub", "msup", "msubsup", "munder", "munderover"}
_TIGHT = {"lspace": "0", "rspace": "0"}
_THIN = "0.17em"


def mathml(tex: str, *, block: bool = False) -> str:
    text = tex2mathml(tex, as_block=block).replace("<mo>&ApplyFunction;</mo>", "")
    root = Tree.fromstring(text.replace(' xmlns="http://www.w3.org/1998/Math/MathML"', ""))
    for parent in root.iter():
        for node, following in zip_longest(parent, parent[1:]):
            node.tail, symbol = None, node.text or ""
            if symbol in ("|", "/", "⟨", "⟩"):
                node.attrib |= _TIGHT | {"stretchy": "false"}
            elif node.tag in ("mi", "mo") and len(symbol) > 1:  # log, max
                bracket = following is not None and following.text == "("
                node.tag = "mo"
                node.set("lspace", "0" if node is parent[0] else _THIN)
                node.set("rspace", "0" if bracket else _THIN)
    for parent in root.iter():
        for script in parent[1:] if parent.tag in _SCRIPTED else []:
            for operator in script.iter("mo"):
                operator.attrib |= _TIGHT
    return Tree.tostring(root, encoding="unicode", short_empty_elements=False)
