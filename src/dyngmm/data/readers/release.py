"""A JAEB public trial release: its table of readings, its roster and its visits."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

import numpy as np

from dyngmm.data.notes import listing
from dyngmm.data.readers.cells import squash
from dyngmm.data.readers.cohort import Cohort, Options
from dyngmm.data.readers.discovery import File, find_files
from dyngmm.data.readers.roster import Roster, id_column, read_days, table_of_people
from dyngmm.data.readers.tables import require
from dyngmm.data.readings import Readings
from dyngmm.errors import InputError
from dyngmm.settings.data import JaebData


class Release:
    """The randomised people of a trial. `notes` is complete when all have been taken."""

    def __init__(self, settings: JaebData) -> None:
        self._settings = settings
        self._files = find_files(settings.path)
        readings = self._table("readings")
        self._roster = Roster(self._table("roster"), settings.arm)
        self._visits = self._read_visits()
        options = Options(unit=settings.unit, date_order=settings.date_order)
        self._cohort = Cohort([readings], options)
        self._roster.fill(settings.date_order, self._cohort.date_order)
        self.notes = self._roster.compare(self._cohort.subjects)

    def __iter__(self) -> Iterator[Readings]:
        usual = self._usual_follow_up()
        unrandomised, unvisited, beyond = [], [], []
        for person in map(self._roster.enrol, self._cohort):
            if person.randomised is None and not person.arm:
                unrandomised.append(person.subject)
                person = person.without(np.ones(len(person.time), bool), "not_randomised")
            elif person.randomised is not None and usual is not None:
                after = person.time >= self._visits.get(person.subject, person.randomised + usual)
                beyond += [person.subject] if after.any() else []
                unvisited += [] if person.subject in self._visits else [person.subject]
                if self._settings.stop_at_visit:
                    person = person.without(after, "after_visit")
            yield person
        self.notes += self._roster.gaps(sorted(set(self._cohort.subjects) - set(unrandomised)))
        self.notes += self._cohort.notes + listing("Left out, as never randomised", unrandomised)
        visit = f"the {self._settings.last_visit} visit"
        if self._settings.stop_at_visit:
            self.notes += listing(
                f"No date for {visit}, so stopped {usual} after randomisation", unvisited
            )
        elif beyond:
            self.notes.append(
                f"The readings of {len(beyond)} people run past {visit}, typically {usual} after "
                "randomisation. It ends the randomised phase, so a later difference between the "
                "arms is no randomised comparison. Set data.stop_at_visit=true to stop there."
            )

    def _table(self, key: str) -> File:
        name = getattr(self._settings, key)
        found = files_named(self._files, name)
        if len(found) != 1:
            raise InputError(
                f"{self._settings.path} holds {len(found) or 'no'} files named {name} (data.{key})."
                f" Give the folder or zip of one {self._settings.trial} release as data.path."
            )
        return found[0]

    def _read_visits(self) -> dict[str, np.datetime64]:
        settings = self._settings
        if not (settings.visits and settings.last_visit):
            return {}
        table = table_of_people(file := self._table("visits"))
        columns = (require(table, name, "data.visits") for name in ("Visit", "VisitDt"))
        ids, visits, dates = table.read([id_column(table), *columns])
        last = visits.means(squash(settings.last_visit))
        days = np.array(read_days(dates, settings.date_order)[0], object)[last]
        dated = [pair for pair in zip(ids[last].labels(), days, strict=True) if pair[1] is not None]
        if not dated:
            raise InputError(
                f"{file.name}: no visit {settings.last_visit!r} has a date. Set data.last_visit "
                f"to one of: {', '.join(visits.distinct()[0][:30])}."
            )
        return dict(sorted(dated, reverse=True))  # the earliest of a person's wins

    def _usual_follow_up(self) -> np.timedelta64 | None:
        starts = {subject: entry.randomised for subject, entry in self._roster.entries.items()}
        spans = sorted(
            day - start
            for subject, day in self._visits.items()
            if (start := starts.get(subject)) is not None
        )
        return spans[len(spans) // 2] if spans else None


def files_named(files: Sequence[File], pattern: str) -> list[File]:
    return [file for file in files if fnmatchcase(file.place.name.lower(), pattern.lower())]
