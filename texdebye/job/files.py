"""Jobs as YAML files."""

import io
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from texdebye import limits
from texdebye.errors import InputError
from texdebye.io.text import read_text
from texdebye.job.job import Job, Keys

_TYPED_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})
_DRIVE_PATH = re.compile(r'"((?:[A-Za-z]:|\.{1,2}|[\w -]+)\\(?![\\"])[^"\n]*\.\w+)"')
JobLike = Job | Mapping[str, Any] | str | PathLike[str]


def as_job(job: JobLike) -> Job:
    if isinstance(job, Job):
        return job
    return load_job(job) if isinstance(job, str | PathLike) else Job.from_mapping(job)


def load_job(path: str | PathLike[str]) -> Job:
    """Read and validate a YAML job. Its data and structure files are not opened yet."""
    return parse_job(read_text(Path(path), limits.JOB_BYTES), Path(path))


def parse_job(text: str, path: Path) -> Job:
    # In double quotes YAML would take the backslashes of a Windows path for escapes.
    plain = _DRIVE_PATH.sub(r"'\1'", text.translate(_TYPED_SPACES))
    plain = re.sub(r"[ \t]+$", "", plain, flags=re.MULTILINE)
    plain = re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", plain)
    lines: dict[Keys, int] = {}
    try:
        _check_size(plain, path)
        _note_lines(_yaml().compose(plain), (), lines, plain, path)
        settings = _yaml().load(plain)
    except InputError:
        raise
    except MarkedYAMLError as error:
        raise _explain(error, plain, path) from None
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError, AttributeError) as error:
        problem = f"this is not valid YAML: {str(error).splitlines()[0] if str(error) else ''}"
        raise InputError(problem, "Check it for stray characters.", path) from None
    return Job(settings, path.absolute().parent, path, text, lines)


def job_text(settings: Mapping[str, Any]) -> str:
    yaml, stream = _yaml(), io.StringIO()
    yaml.default_flow_style, yaml.width = None, 100
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.representer.ignore_aliases = lambda _: True
    yaml.dump(dict(settings), stream)
    return stream.getvalue()


def _yaml() -> YAML:
    return YAML(typ="safe", pure=True)


def _check_size(text: str, path: Path) -> None:
    """Count nodes as aliases would expand them, before anything is built."""
    sizes: dict[str, int] = {}
    opened: list[tuple[str | None, int]] = []
    total = 0
    for event in _yaml().parse(text):
        place = f"line {event.start_mark.line + 1}"
        if isinstance(event, events.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise InputError("an alias refers to itself", "Remove it.", path, place)
            total += sizes.get(event.anchor, 1)
        elif isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor or ""] = total - before + 1
        total += 1
        if len(opened) > limits.YAML_DEPTH:
            problem = f"the nesting is deeper than {limits.YAML_DEPTH} levels"
            raise InputError(problem, "No job needs that many.", path, place)
        if total > limits.YAML_NODES:
            problem = f"with its aliases expanded the job has over {limits.YAML_NODES:,} entries"
            raise InputError(problem, "Put long data into files.", path, place)


def _note_lines(node: Any, keys: Keys, lines: dict[Keys, int], text: str, path: Path) -> None:
    if isinstance(node, nodes.MappingNode):
        children = [(str(key.value), key, value) for key, value in node.value]
    elif isinstance(node, nodes.SequenceNode):
        children = [(str(index), item, item) for index, item in enumerate(node.value)]
    else:
        return
    # [1,5, 20] is valid YAML, but hardly means three numbers.
    if node.flow_style:
        written = text[node.start_mark.index : node.end_mark.index]
        if (comma := re.search(r"(?<![\d.,])\d+,\d+(?=, |;|\s*[}\]])", written)) and re.search(
            ", |;|: ", written
        ):
            remedy = "Write decimals with a point, and a space after each separating comma."
            raise InputError(
                f"'{comma[0]}' is ambiguous", remedy, path, f"line {node.start_mark.line + 1}"
            )
    for name, marker, child in children:
        lines[(*keys, name)] = marker.start_mark.line + 1
        _note_lines(child, (*keys, name), lines, text, path)


def _explain(error: MarkedYAMLError, text: str, path: Path) -> InputError:
    mark = error.problem_mark or error.context_mark
    line = [*text.split("\n"), ""][mark.line] if mark else ""
    problem = str(error.problem or error.context)
    remedy = "Check the indentation, brackets and quotes there and on the line before."
    if "\t" in line:
        problem, remedy = "the line is indented with a tab", "YAML needs spaces."
    elif "duplicate key" in problem:
        problem, remedy = problem.split(" with value")[0], "Keep one of the two."
    elif "alias" in problem or "alias" in str(error.context):
        remedy = "A name that starts with * needs quotes, as in '*.scale'."
    elif "constructor" in problem:
        problem, remedy = "YAML tags are not allowed in a job", "Remove the word with '!'."
    return InputError(problem, remedy, path, f"line {mark.line + 1}" if mark else None)
