"""Finds a recording's loudspeaker in a folder, by its path without the extension."""

import os
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.formats import containers

_ELSEWHERE = "Choose another output folder."


class LoudspeakerFolder:
    """Each subfolder is listed once, however many recordings ask for it."""

    def __init__(self, root: Path, raw: bool) -> None:
        self._root = root
        self._suffixes = (*containers.READABLE_SUFFIXES, *(containers.RAW_SUFFIXES if raw else ()))
        self._listed: dict[Path, dict[str, list[Path]]] = {}

    def match(
        self, source: Path, target: Path, outputs: dict[Path, Path], fail: Notify
    ) -> dict[Path, Path]:
        """Map each recording under `source` to its loudspeaker, before any output is written.

        Those without one go to `fail`, as do those whose output would take the place of any.
        """
        spared = {
            _identity(far): far
            for path in outputs
            for far in self._candidates(path, path.relative_to(source))
        }
        # An output folder within ours, as with `--loudspeaker .`, holds no loudspeakers.
        apart = _is_inside(target, self._root)
        matched = {}
        for path, output in outputs.items():
            if far := spared.get(_identity(output)):
                fail(f"{path}: its output would replace the loudspeaker {far}. {_ELSEWHERE}")
            elif _is_inside(output, self._root) and not (apart and _is_inside(output, target)):
                fail(f"{path}: its output would go among the loudspeakers. {_ELSEWHERE}")
            else:
                try:
                    matched[path] = self.find(path, path.relative_to(source))
                except LivederevError as error:
                    fail(str(error))
        return matched

    def match_one(self, recording: Path, output: Path | None) -> Path:
        """A lone file's output may share the folder, unless it would pass for the loudspeaker."""
        far = self.find(recording, Path(recording.name))
        if output is None or _identity(output) == _identity(recording):
            return far
        if output.stem == far.stem and _identity(output.parent) == _identity(self._root):
            raise LivederevError(
                f"{recording}: its output would go among the loudspeakers. {_ELSEWHERE}"
            )
        return far

    def find(self, recording: Path, relative: Path) -> Path:
        """`relative` is the recording's path within its own folder."""
        found = self._candidates(recording, relative)
        chosen = [path for path in found if path.name == relative.name] or found
        if not chosen:
            wanted = self._root / relative.with_suffix(".*")
            raise LivederevError(
                f"{recording}: its loudspeaker, {wanted}, is missing or cannot be listed. "
                "Put it there, in any format."
            )
        if len(chosen) > 1:
            raise LivederevError(
                f"{recording}: its loudspeaker could be {' or '.join(map(str, chosen))}. "
                "Move all but one away."
            )
        return chosen[0]

    def _candidates(self, recording: Path, relative: Path) -> list[Path]:
        """Other extensions than those of sound count only if nothing else is there."""
        itself = os.path.realpath(recording)
        namesakes = self._by_stem(self._root / relative.parent).get(relative.stem, [])
        others = [path for path in namesakes if os.path.realpath(path) != itself]
        return [path for path in others if path.suffix.lower() in self._suffixes] or others

    def _by_stem(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self._listed:
            stems = self._listed.setdefault(folder, {})
            _, _, names = next(os.walk(folder), (folder, [], []))
            for name in sorted(names):
                stems.setdefault(Path(name).stem, []).append(folder / name)
        return self._listed[folder]


def _identity(path: Path) -> tuple[int, int] | str:
    """The same by any link to a file, and any spelling of its name."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _is_inside(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(folder)) in Path(os.path.realpath(path)).parents
