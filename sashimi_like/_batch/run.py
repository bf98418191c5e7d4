"""A run from start to finish: in memory, or streamed to a file that it can resume."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from sashimi_like._batch.estimate import Estimate, check_limits, estimate, timed
from sashimi_like._batch.progress import compilation_notice, progress_bar, say
from sashimi_like._batch.workers import Job, Workers
from sashimi_like._files.columns import Batch, count_rows, join
from sashimi_like._files.files import OutputExistsError, check_output, writing
from sashimi_like._files.text import Pathish
from sashimi_like._model.population import Population
from sashimi_like._settings.schema import as_number, checked, refusal
from sashimi_like._settings.settings import Settings
from sashimi_like._store.journal import Journal, locked_journal
from sashimi_like._store.record import Record
from sashimi_like._store.storage import CatalogFile, write_catalog

_LONG_RUN = 30.0
"""Seconds. A longer run starts with its estimate."""


def chosen_hosts(settings: Settings, shard: Any, host_id: Any) -> range:
    """The ids of a whole run, of a shard `I/N` of it, or of one host."""
    if shard is not None and host_id is not None:
        raise refusal("shard", shard, "give a shard or a host_id, not both")
    if host_id is not None:
        last = settings.hosts - 1 if settings.trees.files or settings.host.table else 10**8
        only = int(checked("host_id", host_id, as_number, 0, last, True))
        return range(only, only + 1)
    if shard is None:
        return range(settings.hosts)
    match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", str(shard))
    index, count = map(int, match.groups()) if match else (0, 0)
    if not (index <= count and 1 <= count <= settings.hosts):
        reason = f"give I/N, with N from 1 to the {settings.hosts} hosts, and I from 0 to N"
        raise refusal("shard", shard, reason)
    # N/N is 0/N, so a job array may count from either 0 or 1.
    index %= count
    return range(settings.hosts * index // count, settings.hosts * (index + 1) // count)


class Run:
    """The hosts `host_ids` of `settings`. With `talkative`, it reports on standard error."""

    def __init__(
        self, settings: Settings, host_ids: range, workers: Workers, talkative: bool
    ) -> None:
        self._population = Population(settings)
        self.record = replace(Record.of_run(settings, host_ids), layout=self._population.layout)
        self._workers, self._talkative = workers, talkative

    def dry(self, output: Pathish | None) -> Estimate:
        """The cost, timed on this machine."""
        cost = self._checked_cost(self.record.host_ids, Path(output or ".").absolute().parent)
        with compilation_notice(self._talkative):
            return timed(cost, self._population)

    def in_memory(self) -> Batch:
        host_ids = self.record.host_ids
        cost = self._checked_cost(host_ids, None)
        return join(batch for _, batch in self._evolve(host_ids, cost))

    def to_file(self, output: Pathish, overwrite: bool, resume: bool) -> None:
        path, host_ids = check_output(output, overwrite or resume), self.record.host_ids
        with locked_journal(path) as journal:
            check_output(path, overwrite or resume)
            earlier = self._earlier_file(path, overwrite) if resume and path.exists() else None
            self._adopt(journal, path, overwrite, resume)
            journal.open(self.record, earlier.record.host_ids.stop if earlier else host_ids.start)
            if earlier and earlier.record.attributes() == self.record.attributes():
                journal.discard()
                return
            remaining = range(journal.next_host, host_ids.stop)
            cost = self._checked_cost(remaining, path.parent)
            if self._talkative and remaining != host_ids:
                done = len(host_ids) - len(remaining)
                say(f"Resuming after {done:,} of {len(host_ids):,} hosts.")
            for task, batch in self._evolve(remaining, cost):
                journal.append(task, batch)
            self._assemble(path, journal, earlier, overwrite or earlier is not None)
            journal.discard()

    def _checked_cost(self, host_ids: range, folder: Path | None) -> Estimate:
        count = self._workers.count
        cost = estimate(
            self._population, len(host_ids), count, 1 if self._workers.executor else count
        )
        check_limits(cost, folder)
        return cost

    def _evolve(self, host_ids: range, cost: Estimate) -> Iterator[tuple[range, Batch]]:
        total = len(self.record.host_ids)
        with compilation_notice(self._talkative):
            if self._talkative and cost.seconds > _LONG_RUN:
                say(timed(cost, self._population))
            # The workers come first: nothing may fork once the bar's thread runs.
            with (
                self._workers.map(Job(self._population), host_ids, cost.hosts_per_task) as results,
                progress_bar(total, total - len(host_ids), self._talkative) as advance,
            ):
                for task, batch in results:
                    yield task, batch
                    advance(len(task))

    def _earlier_file(self, path: Path, overwrite: bool) -> CatalogFile | None:
        """The finished file that this run extends. With `overwrite`, any other is replaced."""
        try:
            earlier = CatalogFile(path)
            self._check_continues(earlier.record, path)
        except ValueError:
            if overwrite:
                return None
            raise
        return earlier

    def _adopt(self, journal: Journal, path: Path, overwrite: bool, resume: bool) -> None:
        if journal.is_empty():
            return
        if resume:
            self._check_continues(journal.record(), path)
        elif overwrite:
            journal.discard()
        else:
            raise OutputExistsError(
                f"{path} has an unfinished run in {journal.folder}: go on with --resume, or start "
                "anew with --overwrite"
            )

    def _check_continues(self, earlier: Record, path: Path) -> None:
        mine, theirs = self.record.host_ids, earlier.host_ids
        difference = earlier.difference(self.record)
        if not difference and (theirs.start != mine.start or theirs.stop > mine.stop):
            difference = (
                f"the hosts are {theirs[0]} to {theirs[-1]} there and {mine[0]} to {mine[-1]} here"
            )
        if difference:
            raise ValueError(f"{path} cannot be resumed with other settings: {difference}")

    def _assemble(
        self, path: Path, journal: Journal, earlier: CatalogFile | None, overwrite: bool
    ) -> None:
        sizes, batches = journal.sizes, journal.batches()
        if earlier:
            sizes = sizes[0] + count_rows(earlier.hosts), sizes[1] + earlier.rows
            batches = chain(earlier.batches(), batches)
        with writing(path, overwrite, journal.folder) as temporary:
            write_catalog(temporary, self.record, sizes, batches)
