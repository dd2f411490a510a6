"""XML and HTML as trees of elements, so that no text can be taken for markup."""

import re
from xml.etree.ElementTree import Element, SubElement

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # even if escaped


def add(parent: Element | None, tag: str, text: object = "", **attributes: object) -> Element:
    """Return a new element. In attribute names ``_`` stands for ``-``, and is dropped if last."""
    named = {key.rstrip("_").replace("_", "-"): _legal(value) for key, value in attributes.items()}
    element = Element(tag, named) if parent is None else SubElement(parent, tag, named)
    element.text = _legal(text)
    return element


def _legal(value: object) -> str:
    return _FORBIDDEN.sub("\ufffd", str(value))
