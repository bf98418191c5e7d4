"""Joining the shards of a run."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

from sashimi_like._files.columns import count_rows
from sashimi_like._files.files import check_output, writing
from sashimi_like._files.text import Pathish
from sashimi_like._store.journal import locked_journal
from sashimi_like._store.storage import CatalogFile, write_catalog


def merge_files(paths: Iterable[Pathish], output: Pathish, overwrite: bool) -> None:
    """Write the catalogue of the unbroken run. Gaps, overlaps and mixed settings are refused."""
    output = check_output(output, overwrite)
    shards = sorted(map(CatalogFile, paths), key=lambda shard: shard.record.host_ids.start)
    if not shards:
        raise ValueError("there are no files to merge")
    first, next_host = shards[0], 0
    total = first.record.settings.hosts
    for shard in shards:
        difference = first.record.difference(shard.record)
        if not difference and shard.record.settings.hosts != total:
            difference = f"hosts is {total} there and {shard.record.settings.hosts} here"
        if difference:
            raise ValueError(f"{shard.path} has other settings than {first.path}: {difference}")
    for shard in shards:
        ids = shard.record.host_ids
        if ids.start < next_host:
            raise ValueError(f"{shard.path} overlaps another file: host {ids.start} is in both")
        _refuse_gap(next_host, ids.start)
        next_host = ids.stop
    _refuse_gap(next_host, total)

    sizes = sum(count_rows(shard.hosts) for shard in shards), sum(shard.rows for shard in shards)
    record = replace(first.record, host_ids=range(next_host))
    with locked_journal(output), writing(output, overwrite) as temporary:
        write_catalog(temporary, record, sizes, chain.from_iterable(s.batches() for s in shards))


def _refuse_gap(start: int, stop: int) -> None:
    if start < stop:
        raise ValueError(f"there is a gap: hosts {start} to {stop - 1} are missing from the files")
