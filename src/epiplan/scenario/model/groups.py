"""Groups (ages or regions): their sizes, and who meets whom.

Entry [i][j] of a contact matrix is the number of people in group j that one person in group i meets in a day.
"""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from epiplan.formulas.expression import exact
from epiplan.formulas.program import Array
from epiplan.scenario.file.folder import Folder, read_options
from epiplan.scenario.file.schema import Groups, GroupSizes, Spec, TableFile
from epiplan.system.errors import InputError, located

_RECIPROCAL_WITHIN = 0.01


@dataclass(frozen=True)
class Population:
    """A model with no groups has one, with an empty name."""

    names: tuple[str, ...]
    sizes: tuple[Fraction, ...]
    contacts: dict[str, list[list[Fraction]]]
    """By setting. Empty for proportionate mixing."""

    @cached_property
    def total(self) -> Fraction:
        return sum(self.sizes, Fraction(0))

    @cached_property
    def shares(self) -> list[Fraction]:
        return [size / self.total for size in self.sizes]

    def tagged(self, name: str, group: int) -> str:
        return f"{name}[{self.names[group]}]" if self.names[group] else name

    def each(self, name: str) -> list[str]:
        return [self.tagged(name, group) for group in range(len(self.names))]


@dataclass(frozen=True)
class _Bands:
    """The age bands of published matrices: the people in each, and `members[group, band]`."""

    people: Array
    members: Array

    @classmethod
    def of(cls, groups: Groups, ages: list[float], folder: Folder) -> "_Bands":
        source = groups.sizes
        if not isinstance(source, GroupSizes) or source.from_ages is None:
            raise InputError("needs the people of each age. Give sizes a file, age_column and from_ages.")
        if (np.diff(ages) <= 0).any() or ages[0] != source.from_ages[0] or set(source.from_ages) - set(ages):
            raise InputError("must rise, begin as from_ages does, and have all its ages. Check both lists.")
        people = np.array(_read_sizes(source.model_copy(update={"from_ages": ages}), folder))
        if not people.all():
            raise InputError(
                f"{source.file} has nobody in the band from {ages[people.argmin()]:g}. Use finer rows."
            )
        owners = np.searchsorted(source.from_ages, ages, side="right") - 1
        return cls(people, np.eye(len(source.from_ages))[:, owners])

    def merged(self, matrix: Array) -> Array:
        """The matrix for the groups, with as many meetings between them as between their bands."""
        meetings = self.members @ (matrix * self.people[:, None]) @ self.members.T
        return np.asarray(meetings / (self.members @ self.people)[:, None])


def population_of(spec: Spec, folder: Folder) -> Population:
    groups, stated = spec.groups, spec.model.population
    if groups is None:
        if stated is None:
            raise InputError("is missing. Give the number of people.", "model.population")
        return Population(("",), (exact(stated),), {})
    for i, name in enumerate(groups.names):
        if name in groups.names[:i] or name in groups.contacts or re.search(r"[\[\]]", name):
            message = f'"{name}" is taken, or has a square bracket. Give each group and setting its own name.'
            raise InputError(message, f"groups.names[{i}]")
    with located("groups.sizes"):
        sizes = _sizes(groups, folder)
    if stated is not None:
        sizes = [size * exact(stated) / sum(sizes) for size in sizes]
    with located("groups.contact_ages"):
        bands = None if groups.contact_ages is None else _Bands.of(groups, groups.contact_ages, folder)
    contacts = {}
    for setting, source in groups.contacts.items():
        with located(f"groups.contacts.{setting}"):
            matrix = _matrix(source, groups, folder)
            if bands is not None:
                matrix = bands.merged(matrix)
            matrix = _balanced(matrix, sizes, groups, setting, folder)
        contacts[setting] = [[exact(entry) for entry in row] for row in matrix.tolist()]
    return Population(tuple(groups.names), tuple(sizes), contacts)


def _sizes(groups: Groups, folder: Folder) -> list[Fraction]:
    sizes = _read_sizes(groups.sizes, folder) if isinstance(groups.sizes, GroupSizes) else groups.sizes
    if len(sizes) != len(groups.names):
        remedy = "Give one for each, or sum a table's rows with age_column and from_ages."
        raise InputError(f"there are {len(sizes)} sizes for {len(groups.names)} groups. {remedy}")
    for name, size in zip(groups.names, sizes, strict=True):
        if not size > 0:
            raise InputError(f'the group "{name}" has no people. Give it a size above 0, or leave it out.')
    return [exact(size) for size in sizes]


def _read_sizes(source: GroupSizes, folder: Folder) -> list[float]:
    from epiplan.data import read_table

    path = folder.find(source.file)
    table = read_table(path, read_options(source))
    counts = table.numbers(source.column)
    for row in np.flatnonzero(~(counts >= 0))[:1]:
        raise InputError("is no number of people. Fill it in.", table.place(row, source.column), str(path))
    folder.pass_on(source.file, table.warnings)
    if (source.age_column is None) != (source.from_ages is None):
        raise InputError("age_column and from_ages go together. Give both or neither.")
    if source.age_column is None or source.from_ages is None:
        return [float(count) for count in counts]
    if not source.from_ages or (np.diff(source.from_ages) <= 0).any():
        raise InputError("from_ages must rise. Give the first age of each group, youngest first.")
    ages = []
    for row, text in enumerate(table.texts(source.age_column)):
        if not (found := re.match(r"\s*([0-9]{1,3})", text)) or int(found[1]) < source.from_ages[0]:
            message = f'"{text}" falls in no group. Keep only rows that start with an age, such as 5 or 5-9.'
            raise InputError(message, table.place(row, source.age_column), str(path))
        ages.append(int(found[1]))
    bands = np.searchsorted(source.from_ages, ages, side="right") - 1
    return [float(size) for size in np.bincount(bands, counts, len(source.from_ages))]


def _matrix(source: list[list[float]] | TableFile, groups: Groups, folder: Folder) -> Array:
    count = len(groups.contact_ages or groups.names)
    labels: list[list[str]] = [[], []]
    if isinstance(source, TableFile):
        from epiplan.data import read_matrix

        read = read_matrix(folder.find(source.file), read_options(source))
        folder.pass_on(source.file, read.warnings)
        source, labels = read.values.tolist(), [list(read.row_labels or ()), list(read.column_labels or ())]
    assert isinstance(source, list)
    if len(source) != count or any(len(row) != count for row in source):
        remedy = (
            "Give a row and a column for each group, or list the matrix's age bands in groups.contact_ages."
        )
        raise InputError(f"has {len(source)} rows, and is not {count} by {count}. {remedy}")
    matrix = np.array(source, dtype=float)
    if not (np.isfinite(matrix) & (matrix >= 0)).all():
        raise InputError("has a negative or missing entry. Give contacts per day, from 0 up.")
    for axis, found in enumerate([] if groups.contact_ages else labels):
        if sorted(found) == sorted(groups.names):
            matrix = matrix.take([found.index(name) for name in groups.names], axis)
        elif found:
            labelled = f"a contact matrix is labelled {', '.join(found[:3])}, ..."
            folder.warnings.append(f"{labelled}; it is read in the order of groups.names.")
    return matrix if groups.rows == "participants" else matrix.T


def _balanced(matrix: Array, sizes: list[Fraction], groups: Groups, setting: str, folder: Folder) -> Array:
    people = np.array([float(size) for size in sizes])[:, None]
    meetings = matrix * people
    if groups.symmetrise:
        return np.asarray((meetings + meetings.T) / 2 / people)
    mismatch = abs(meetings - meetings.T).sum() / max(2 * meetings.sum(), 1e-300)
    if groups.symmetrise is None and mismatch > _RECIPROCAL_WITHIN:
        folder.warnings.append(
            f"groups.contacts.{setting} is not reciprocal: {mismatch:.0%} of its meetings are counted by one "
            "side only. Set groups.symmetrise = true to average the sides, or false to keep it as it is."
        )
    return matrix
