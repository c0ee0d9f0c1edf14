"""For the Python reference: a settings class as `help` shows it, with the keys that it inherits."""

import inspect
from typing import Any

import griffe

import survborrow as sb
from survborrow.base.settings import Settings


class SettingsAsInHelp(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        public = getattr(sb, cls.name) if cls.name in sb.__all__ else None
        if public and public.__module__ == cls.module.path and issubclass(public, Settings) and cls.docstring:
            # As arguments they get the constructor's plain types, and not the fields' validators.
            cls.docstring.value = (inspect.getdoc(public) or "").replace("\nAttributes:\n", "\nArgs:\n")
            defaults = {name: own.default for name, own in inspect.signature(public).parameters.items()}
            for argument in cls.parameters if "__init__" in cls.members else ():
                if argument.default == "..." and defaults[argument.name] is not ...:
                    argument.default = repr(defaults[argument.name])
