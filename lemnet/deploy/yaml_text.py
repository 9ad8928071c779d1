"""YAML that Compose, Kubernetes and Ansible all read alike.

Their parsers disagree on which bare words are strings (`y`, `1e3`, `0o7`), so all but plain ones are quoted.
"""

import re

import yaml

_PLAIN = re.compile(r"[A-Za-z/][\w./-]+", re.ASCII)


class Unsafe(str):
    """Text that Ansible must not take for a template."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _text(dumper: _Dumper, text: str) -> yaml.ScalarNode:
    if isinstance(text, Unsafe):
        return dumper.represent_scalar("!unsafe", str(text), '"')
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if _PLAIN.fullmatch(text) else '"')


_Dumper.add_representer(str, _text)
_Dumper.add_representer(Unsafe, _text)


def as_yaml(comment: str, *documents: object) -> str:
    body = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**20)
    return "".join(f"# {line}\n" for line in comment.splitlines()) + body
