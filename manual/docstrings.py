"""For the Python reference: a settings class gains the keys that it inherits only when it is run."""

import inspect
from typing import Any

import griffe

import survborrow as sb


class InheritedKeys(griffe.Extension):
    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.name in sb.__all__ and cls.docstring and (public := getattr(sb, cls.name)).__module__ == cls.module.path:
            cls.docstring.value = inspect.getdoc(public) or ""
