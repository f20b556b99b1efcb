"""A job as short YAML, one key a line, with comments."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from texdebye.job.flow import flow_text

Comments = Mapping[tuple[str, str], str]  # by the name of a phase or dataset, and a key


def commented_job(
    settings: Mapping[str, Any], comments: Comments, locate: Callable[[Path], str]
) -> str:
    """A comment whose key starts with '#' adds that line, switched off."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        return locate(value) if isinstance(value, Path) else value

    lines = [f"version: {settings['version']}"]
    for section in ("phases", "datasets"):
        lines.append(f"{section}:")
        for name, keys in settings[section].items():
            lines.append(f"  {name}:")
            entries = {key: f"{key}: {flow_text(plain(value))}" for key, value in keys.items()}
            entries |= {key: key for owner, key in comments if owner == name and key[0] == "#"}
            for key, text in entries.items():
                comment = comments.get((name, key))
                lines.append(f"    {text:42}  # {comment}" if comment else f"    {text}")
    return "\n".join([*lines, f"refine: {flow_text(settings['refine'])}", ""])
