"""Images from a file's content, for a worker that cannot see the file."""

import tempfile
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from texdebye.errors import InputError
from texdebye.io.images import ImageReader, saved
from texdebye.io.images.frames import is_image, may_be_image, read_frame
from texdebye.models.measurement.pattern import Pattern


def split_images(
    reader: ImageReader, data: bytes, name: str, scan: int | str | None
) -> list[Pattern | InputError] | None:
    """Each frame's sectors, or why it is unusable. None if the file is no image."""
    if not may_be_image(data[:64], name):
        return None
    with tempfile.TemporaryDirectory() as folder:  # fabio tells several formats by their name
        path = Path(folder, "image" + "".join(PureWindowsPath(name).suffixes[-2:]))
        path.write_bytes(data)
        if not is_image(path):
            return None

        def renamed(error: InputError) -> InputError:
            file = name if str(error.file) == str(path) else error.file
            return InputError(error.problem.replace(str(path), name), error.remedy, file)

        try:
            count = 1 if scan is not None else _frame_count(path)
        except InputError as error:
            raise renamed(error) from None
        found: list[Pattern | InputError] = []
        for number in range(1, count + 1):
            try:
                pattern = reader.read(path, scan if count == 1 else number)
                found.append(
                    replace(pattern, source=name, scan=None if count == 1 else str(number))
                )
            except InputError as error:
                found.append(renamed(error))
        return found


def _frame_count(path: Path) -> int:
    if count := saved.count_in_hdf5(path):
        return count
    frame = read_frame(path)
    return 1 if saved.is_integration(frame) else frame.frames
