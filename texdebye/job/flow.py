"""A job's values as YAML on one line."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np


def flow_text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{flow_text(k)}: {flow_text(v)}' for k, v in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(flow_text, value))}]"
    plain = isinstance(value, str) and re.fullmatch(r"[\w./][\w./+-]*", value)
    return str(value) if plain else json.dumps(value, ensure_ascii=False)
