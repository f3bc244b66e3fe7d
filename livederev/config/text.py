"""Turns settings as people write them, in a YAML file or as KEY=VALUE, into nested dicts."""

import codecs
import os
import re
from typing import Any

import yaml

# The whole of config.yaml is under 3 kB and two levels deep. Past these it is something else.
MAX_FILE_BYTES = 64 * 1024
MAX_DEPTH = 8
MAX_ALIASES = 16


class _Loader(yaml.SafeLoader):
    """YAML with bounded nesting and aliases, and with numbers read as people mean them."""

    depth = 0
    aliases = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.aliases += self.check_event(yaml.AliasEvent)
        if self.aliases > MAX_ALIASES:
            raise ValueError(f"it has more than {MAX_ALIASES} YAML aliases. Write the values out.")
        if self.depth >= MAX_DEPTH:
            raise ValueError(f"it nests more than {MAX_DEPTH} deep. Settings need two levels.")
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        if not isinstance(node, yaml.MappingNode):
            return super().construct_mapping(node, deep)  # which refuses it
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            line = key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise ValueError(f"the key on line {line} is not a name. Write `key: value`.")
            key = key_node.value
            if key in mapping:
                raise ValueError(f"{key} is a duplicate on line {line}. Set it only once.")
            mapping[key] = self.construct_object(value_node, deep=True)
        return mapping

    def construct_decimal(self, node: Any) -> int | str:
        # YAML 1.1 would read 020 as sixteen and 1:30 as ninety.
        text = str(node.value)
        return int(text) if re.fullmatch(r"[-+]?\d{1,30}", text) else text


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)
# YAML 1.1 takes 1e-4 for a word, because it has no decimal point.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"),
    list("-+.0123456789"),
)


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a settings file's content. Raises ValueError, which leaves naming the file to you."""
    try:
        with open(os.fspath(path), "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"it is over {MAX_FILE_BYTES // 1024} kB, so it is no settings file.")
    document = _parse(_decode(data))
    if document is None:
        return {}
    if not isinstance(document, dict):
        raise ValueError("it holds no `key: value` lines. Put a space after each colon.")
    settings: dict[str, Any] = {}
    for key, value in document.items():
        group, _, name = key.partition(".")
        if name and name in _group(document, group):
            raise ValueError(f"{key} is a duplicate. Set it only once.")
        if isinstance(value, dict):
            settings[key] = _group(settings, key) | value
        elif value is None and key in ("factorization", "predictor", "paper"):
            continue  # a group whose lines are all commented out
        else:
            assign(settings, key, value)
    return settings


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `predictor.enabled=false` into its key and its typed value."""
    key, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{text!r} has no value. Write KEY=VALUE, as in predictor.enabled=false.")
    return key.strip(), _parse(value)


def assign(settings: dict[str, Any], key: str, value: Any) -> None:
    """Store `value` under a key that may have the form `group.name`."""
    group, _, name = key.partition(".")
    settings[group] = _group(settings, group) | {name: value} if name else value


def _group(settings: dict[str, Any], name: str) -> dict[str, Any]:
    found = settings.get(name)
    return found if isinstance(found, dict) else {}


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # A wrong guess at the code page garbles a comment, or a path that is then not found.
        return data.decode("cp1252", "replace")


def _parse(text: str) -> Any:
    # Editors and web pages slip in tabs and no-break spaces, and no setting holds either.
    text = text.replace("\t", "  ").replace("\N{NO-BREAK SPACE}", " ")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        where = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"not valid YAML{where}: {error.problem}. Write `key: value`.") from None
    except (yaml.YAMLError, LookupError, AttributeError):  # the last two: a tag such as `!!bool x`
        raise ValueError("not valid YAML text. Write plain `key: value` lines.") from None
