"""How a scenario names a user's class: ``module:Class``, or ``path/to/file.py:Class``."""

from pathlib import Path


def split_name(name: str) -> tuple[str, str]:
    """Split a name at its last colon into the module or file, and the class."""
    source, _, class_name = name.rpartition(":")
    return source.strip(), class_name.strip()


def file_named(name: str, folder: Path) -> Path | None:
    """Return the file that ``name`` means from ``folder``, or None if it is left to ``import``."""
    source, _ = split_name(name)
    if source.endswith(".py"):
        return (folder / Path(source).expanduser()).absolute()
    stem = folder / source.replace(".", "/")
    for file in (Path(f"{stem}.py"), stem / "__init__.py"):
        if source and source != "__main__" and file.is_file():
            return file.absolute()
    return None


def anchored(name: str, folder: Path) -> str:
    """Return ``name`` with its file's absolute path, if from ``folder`` it means a file."""
    file = file_named(name, folder)
    return name if file is None else f"{file}:{split_name(name)[1]}"
