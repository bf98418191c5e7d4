"""Tree files of any format, told apart by their content."""

import codecs
from functools import lru_cache
from pathlib import Path

from merger_trees._cosmology import Cosmology
from merger_trees._simulated.consistent_text import TreeText
from merger_trees._simulated.consistent_trees import ConsistentTreesFiles
from merger_trees._simulated.forest import Forest
from merger_trees._simulated.source import Header, Source

SATGEN, GALACTICUS, CONSISTENT_TREES = "SatGen", "Galacticus", "Consistent-Trees"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def tree_format(path: str) -> str:
    """The format that a file starts as. A damaged .npz is left to SatGen's reader."""
    try:
        with Path(path).open("rb") as file:
            head = file.read(4104)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    if any(head[start:].startswith(_HDF5) for start in (0, 512, 1024, 2048, 4096)):
        return GALACTICUS
    if head.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"#") and b"\0" not in head:
        if b"\r" in head and b"\n" not in head:
            raise ValueError(f"{path} ends its lines with CR alone: save it with LF or CRLF")
        return CONSISTENT_TREES
    if head.startswith(b"PK") or path.lower().endswith(".npz"):
        return SATGEN
    if head.startswith(_COMPRESSED):
        raise ValueError(f"{path} is compressed: unpack it, so that its forests can be read singly")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"#\0", b"\0#")):
        raise ValueError(f"{path} is in UTF-16: save it as UTF-8 or ASCII")
    raise ValueError(
        f"{path} {'is of no known format' if head else 'is empty'}: give Consistent-Trees text, "
        "which starts with '#scale', Galacticus HDF5, or a SatGen tree (.npz)"
    )


def read_header(path: str) -> Header:
    """Of a simulation's file."""
    if tree_format(path) == CONSISTENT_TREES:
        return TreeText(path).header()
    from merger_trees._simulated import galacticus  # It needs h5py.

    return galacticus.read_header(path)


def scanned(paths: tuple[str, ...], h: float) -> Source:
    """A simulation's files, all of one format. The last scan is kept while they are unchanged."""
    stamps = tuple(
        (status.st_size, status.st_mtime_ns) for status in (Path(p).stat() for p in paths)
    )
    return _scanned(paths, h, stamps)


@lru_cache(1)
def _scanned(paths: tuple[str, ...], h: float, stamps: object) -> Source:
    if tree_format(paths[0]) == CONSISTENT_TREES:
        return ConsistentTreesFiles(paths, h)
    from merger_trees._simulated.galacticus import GalacticusFiles

    return GalacticusFiles(paths, h)


def read_forest(
    source: Source, forest: int, cosmology: Cosmology, box_size: float | None, definition: str
) -> Forest:
    """`box_size`, in comoving kpc, overrides the header's."""
    path = source.file_of(forest)
    header, haloes = read_header(path), source.read(forest, cosmology)
    if box_size is None and header.box_size:
        box_size = header.box_size / cosmology.h if header.box_has_h else header.box_size
    try:
        return Forest(haloes, cosmology, box_size, definition, header.masses_include_subhalos)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
