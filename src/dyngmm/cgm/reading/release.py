"""A JAEB public trial release: its table of readings, its roster and its visits."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from dyngmm.cgm.reading.cohort import Cohort
from dyngmm.cgm.reading.options import Options
from dyngmm.data.notes import listing
from dyngmm.data.rosters.ids import id_column, table_of_people
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.data.rosters.periods import read_days
from dyngmm.data.rosters.roster import Roster
from dyngmm.data.windows.readings import Readings
from dyngmm.errors import InputError
from dyngmm.settings.data import JaebData
from dyngmm.tables.cells import squash
from dyngmm.tables.discovery import File, find_files
from dyngmm.tables.headers import require

Dates = dict[str, np.datetime64]


class Release:
    """The randomised people of a trial. `notes` is complete when all have been taken."""

    def __init__(self, settings: JaebData) -> None:
        self._settings = settings
        self._files = find_files(settings.path)
        readings = self._table("readings")
        self._roster = Roster(self._table("roster"), settings.arm)
        self._visits, starts = self._read_visits()
        options = Options(unit=settings.unit, date_order=settings.date_order)
        self._cohort = Cohort([readings], options)
        self._roster.fill(self._cohort.subjects, settings.date_order, self._cohort.date_order)
        self._roster.date_from(starts)
        self.notes = self._roster.compare(self._cohort.subjects)
        if settings.visits and not self._visits:
            self.notes.append(f"The release has no {settings.visits} to date the visits by.")

    def __iter__(self) -> Iterator[Readings]:
        usual = self._usual_follow_up()
        unrandomised, unvisited, beyond = [], [], []
        for person in (person.enrolled(self._roster) for person in self._cohort):
            if person.randomised is None and not person.arm:
                unrandomised.append(person.subject)
                person = person.without(np.ones(len(person.time), bool), "not_randomised")
            elif (end := self._end_of(person, usual)) is not None:
                after = person.time >= (end + 1 if self._settings.keep_visit_day else end)
                if after.any():
                    beyond.append(person.subject)
                if person.subject not in self._visits:
                    unvisited.append(person.subject)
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

    @property
    def participants(self) -> Participants:
        """Those who were randomised."""
        everyone = self._roster.participants
        periods = {s: listed for s, listed in everyone.periods.items() if listed != [Period()]}
        return replace(everyone, periods=periods)

    def _table(self, key: str) -> File:
        name = getattr(self._settings, key)
        found = files_named(self._files, name)
        if len(found) != 1:
            raise InputError(
                f"{self._settings.path} holds {len(found) or 'no'} files named {name} (data.{key})."
                f" Give the folder or zip of one {self._settings.trial} release as data.path."
            )
        return found[0]

    def _read_visits(self) -> tuple[Dates, Dates]:
        """The dates of the last visit and of randomisation; none if the table was left out."""
        settings = self._settings
        if not (settings.visits and settings.last_visit):
            return {}, {}
        if not files_named(self._files, settings.visits) and self._planned_follow_up():
            return {}, {}
        table = table_of_people(file := self._table("visits"))
        columns = (require(table, name, "data.visits") for name in ("Visit", "VisitDt"))
        ids, visits, dates = table.read([id_column(table), *columns])

        def dates_of(visit: str) -> Dates:
            rows = visits.means(visit) & ~dates.missing()
            days = read_days([dates], settings.date_order)[0]
            pairs = zip(ids[rows].labels(), np.array(days, object)[rows], strict=True)
            return dict(sorted(pairs, reverse=True))  # the earliest of a person's wins

        last = dates_of(squash(settings.last_visit))
        if not last:
            raise InputError(
                f"{file.name}: no visit {settings.last_visit!r} has a date. Set data.last_visit "
                f"to one of: {', '.join(visits.distinct()[0][:30])}."
            )
        if last.keys().isdisjoint(self._roster.ids):
            raise InputError(f"{file.name}: none of its ids is on the roster. Use the same ids.")
        return last, dates_of("randomi[sz]ation")

    def _end_of(self, person: Readings, usual: np.timedelta64 | None) -> np.datetime64 | None:
        if person.subject in self._visits or person.randomised is None or usual is None:
            return self._visits.get(person.subject)
        return person.randomised + usual

    def _planned_follow_up(self) -> np.timedelta64 | None:
        weeks = re.search(r"(\d+)week", squash(self._settings.last_visit or ""))
        return np.timedelta64(7 * int(weeks[1]), "D") if weeks and self._settings.visits else None

    def _usual_follow_up(self) -> np.timedelta64 | None:
        starts = {subject: self._roster.first_period(subject).start for subject in self._roster.ids}
        spans = sorted(
            day - start
            for subject, day in self._visits.items()
            if (start := starts.get(subject)) is not None
        )
        return spans[len(spans) // 2] if spans else self._planned_follow_up()


def files_named(files: Sequence[File], pattern: str) -> list[File]:
    return [file for file in files if fnmatchcase(file.place.name.lower(), pattern.lower())]
