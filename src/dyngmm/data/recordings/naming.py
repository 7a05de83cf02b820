"""Whose readings a file holds, by its path, when it has no subject column."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from dyngmm.tables.cells import label, squash
from dyngmm.tables.discovery import File

_DATE = (
    r"(?<!\d)((19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d|[0-3]?\d[-_.][0-3]?\d[-_.](19|20)\d\d)"
    r"([-_ T]\d\d[-_.]?\d\d([-_.]?\d\d)?)?(?!\d)"
)
_HOUR = r"([-_ T]\d\d[-_.]?\d\d([-_.]?\d\d)?)??"
_MOMENTS = (  # two in a row leave little doubt, so more spellings count than for one alone
    rf"(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d{_HOUR}",
    rf"([0-3]?\d[-_.][0-3]?\d[-_.]|[0-3]\d[0-3]\d)(19|20)\d\d{_HOUR}",
    r"[0-3]?\d[-_ ]?[a-z]{3}[-_ ]?(19|20)?\d\d",
    r"(\d\d[-.]\d\d[-.]\d\d|\d\d[0-3]\d\d\d)",
)
_FROM_TO = [  # the last two dates of a name, since an id before them may look like one
    re.compile(
        rf"(?i)(from[-_ ]*)?(?<!\d){moment}[-_. ]+((to|until|bis|au)[-_. ]+)?{moment}"
        rf"(?!\d|[-_. ]{moment}(?!\d)|[-_.]\d{{4}}(?!\d))"
    )
    for moment in _MOMENTS
]
_YEAR_OR_MONTH = r"^(19|20)\d\d([-_.][01]\d)?$"
_OCCASION = (
    "export|download|upload|part|visit|week|wk|month|day|baseline|followup"
    "|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
_GROUP = "(arm|group|site|cohort)[a-z]?|centre|center|batch"
_CONTENT = "study|trial|raw|data|file|reading|sensor"
_ARM = "controls?|treatment|treated|intervention|t[12]d"
_PERIOD = re.compile(rf"(.*\d)[-_ ](\d)[-_ ](?:{_DATE})")  # an id, a counter and a date
_OF_A_PERIOD = re.compile(r"(pre|post|run(in)?|period|wear|phase|final|[vg])\d*")
_AFTER_ID = re.compile(rf"(?i)([-_. ]+({_OCCASION})[-_ ]?\d*)+$")


class Naming:
    """`content` is a pattern for the words that say what was read, and so name nobody."""

    def __init__(self, content: str, names_signal: Callable[[str], object]) -> None:
        # With a longer number, as in Data001 or Control1, these names are ids.
        self._generic = re.compile(
            rf"(({_OCCASION}|{_GROUP})s?\d*|({_CONTENT}|{content})s?(\d|20\d\d)?|{_ARM})*"
        )
        self._names_signal = names_signal

    def ids_from_paths(
        self,
        files: Sequence[File],
        roster: Collection[str],
        ids_from: str | None,
        whole: Collection[File] = (),
    ) -> list[str]:
        """The id of each file. Those in `whole` are named by the export that they are part of."""
        if ids_from == "folder":
            return [self._person_in(_folders(file)) for file in files]
        if ids_from is None:
            files = [self._as_its_export(file) if file in whole else file for file in files]
            files = self._by_wearer(files)
        stems = {file.stem for file in files}
        shared = Counter(map(self._without_occasion, stems))
        # Wear periods may be counted from 0, and people are not.
        counted = {match[1] for match in map(_PERIOD.fullmatch, stems) if match and match[2] == "0"}
        periods = Counter(match[1] for match in map(_PERIOD.fullmatch, stems) if match)

        def named(file: File) -> str:
            first_download = re.sub(r" ?\(\d+\)$", "", file.stem)
            stem = first_download if first_download in stems else file.stem
            if ids_from == "file":
                return label(stem)
            short = self._without_occasion(stem)
            short = short if shared[short] > 1 else stem
            if (
                (period := _PERIOD.fullmatch(stem))
                and period[1] in counted
                and periods[period[1]] > 1
            ):
                short = period[1]
            return self._rostered_id(file, roster) or self._person_in(
                [*file.place.parent.parts, short]
            )

        return [named(file) for file in files]

    def maybe_one_person(self, subjects: Collection[str]) -> list[str]:
        """Groups of ids that differ only as wear periods do: by dates, and a word or counter."""
        groups = defaultdict(list)
        for subject in subjects:
            if (dates := _from_to(subject)) and not self.is_generic_name(subject[: dates.start()]):
                groups[subject[: dates.start()]].append(subject)
        for match in filter(None, map(_PERIOD.fullmatch, subjects)):
            groups[match[1]].append(match[0])
        return [" and ".join(group) for group in groups.values() if len(group) > 1]

    def is_generic_name(self, name: str) -> bool:
        if dates := _from_to(name):
            name = name.replace(dates[0], "")
        return bool(self._generic.fullmatch(squash(re.sub(_DATE, "", name))))

    def names_no_content(self, file: File) -> bool:
        """Whether a file's name is no more than an id, its folder's name and an occasion."""
        folders = set(map(squash, file.place.parent.parts))
        words = (word for word in re.split(r"[\W_]+", file.stem) if squash(word) not in folders)
        return all(
            self.is_generic_name(word) or re.fullmatch(r"[^\W\d]{0,3}\d+", word) for word in words
        )

    def _by_wearer(self, files: Sequence[File]) -> Sequence[File]:
        """With `P01` in place of each `P01_FROM_TO`, if anyone has several such wear periods."""
        names = {name for file in files for name in (*file.place.parent.parts, file.stem)}
        wearers = {name: wearer for name in names if (wearer := self._wearer(name))}
        if len(set(wearers.values())) == len(wearers):
            return files

        def renamed(file: File) -> File:
            path = [wearers.get(name, name) for name in (*file.place.parent.parts, file.stem)]
            path[-1] += file.place.name.removeprefix(file.stem)
            return replace(file, place=PurePosixPath(*path))

        return list(map(renamed, files))

    def _wearer(self, name: str) -> str | None:
        """A name without its two dates, and without the words after them that name no person."""
        if not (dates := _from_to(name)):
            return None
        words = re.findall(r"[^\W_]+", re.sub(r"\(\d+\)$", "", name[dates.end() :]))
        while words and (
            self.is_generic_name(words[-1]) or _OF_A_PERIOD.fullmatch(words[-1].lower())
        ):
            words.pop()
        wearer = "_".join(filter(None, [name[: dates.start()].rstrip("-_. (["), *words]))
        return None if self.is_generic_name(wearer) else wearer

    def _as_its_export(self, file: File) -> File:
        folders = _folders(file)
        if file.archive and all(map(self.is_generic_name, file.place.parent.parts)):
            folders = [Path(file.archive).stem]
        if all(map(self.is_generic_name, folders)) and not self.is_generic_name(
            re.sub(r"\d+$", "", file.stem)
        ):
            return file
        return replace(file, place=PurePosixPath(*folders))

    def _person_in(self, names: Sequence[str]) -> str:
        """Of a path's names, the first that may be a person's; one with its own number wins."""
        possible = [name for name in names if not self.is_generic_name(name)]
        names = possible or names
        numbered = (
            n for n in names if re.search(r"\d", re.sub(f"{_DATE}|{_YEAR_OR_MONTH}", "", n))
        )
        return label(next(numbered, names[0]))

    def _without_occasion(self, stem: str) -> str:
        """`P01` for `P01_march` and `P01 2024-03-14`. Without a date, the rest needs a number."""
        undated = re.sub(rf"[-_. ]+{_DATE}$", "", stem)
        short = _AFTER_ID.sub("", undated)
        short = short if re.search(r"\d", short) else undated
        return stem if self._generic.fullmatch(squash(short)) else short

    def _rostered_id(self, file: File, roster: Collection[str]) -> str | None:
        """The id on the roster that is the file's name, a folder's, or a word of the file's."""
        stem = label(file.stem)
        for name in (stem, *map(label, reversed(file.place.parent.parts))):
            if name in roster:
                return name
        numbered = re.fullmatch(r"(\D+)(\d+)", stem)  # as in StudySteps2301
        if numbered and numbered[2] in roster and self._names_signal(numbered[1]):
            return numbered[2]
        cuts = [match.start() for match in re.finditer(r"[\W_]|$", stem)]
        starts = [0, *(cut + 1 for cut in cuts)]
        words = {stem[a:b] for a in starts for b in cuts if a < b and stem[a:b] in roster}
        words = {word for word in words if stem.startswith(word) or not word.isdigit()}  # no date
        longest = max(words, key=len, default=None)
        return longest if longest and all(word in longest for word in words) else None


def _from_to(name: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.search(name) for pattern in _FROM_TO)), None)


def _folders(file: File) -> Sequence[str]:
    return file.place.parent.parts or [Path(file.name).resolve().parent.name.removesuffix(".zip")]
