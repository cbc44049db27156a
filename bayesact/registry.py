"""Things that users choose by name, where a new file in their folder adds one."""

import pkgutil
from importlib import import_module


class Registry[T](dict[str, T]):
    """Each definition adds itself when its file is imported."""

    def add(self, name: str, one: T) -> None:
        if name in self:
            raise ValueError(f"The name '{name}' is taken. Give the new definition a name of its own.")
        self[name] = one


def import_folder(package: str) -> None:
    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")
