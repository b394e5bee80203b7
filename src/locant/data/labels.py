"""A column of names, such as each measurement's tag."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locant.data.arrays import Indices, Mask, Selection
from locant.errors import counted, some_of


@dataclass(frozen=True, eq=False)
class Labels(Sequence[str]):
    """Row `i` has the name `names[codes[i]]`. Like an array, it compares row by row."""

    codes: NDArray[np.int32]
    names: tuple[str, ...]

    @classmethod
    def of(cls, values: "ArrayLike | Labels", length: int | None = None) -> "Labels":
        """From names or numbers; a single one is repeated to `length`."""
        if isinstance(values, Labels):
            return values
        array = np.asarray(values)
        if array.ndim == 0:
            return cls(np.zeros(1 if length is None else length, np.int32), (str(array),))
        names, codes = np.unique(
            array.astype(str) if array.dtype == object else array, return_inverse=True
        )
        return cls(codes.ravel().astype(np.int32), tuple(map(str, names)))

    @classmethod
    def concatenate(cls, parts: Sequence["Labels"]) -> Self:
        merged: dict[str, int] = {}
        codes = [
            np.array([merged.setdefault(name, len(merged)) for name in part.names], np.int32)[
                part.codes
            ]
            for part in parts
        ]
        return cls(np.concatenate(codes), tuple(merged))

    def groups(self) -> Iterator[tuple[str, Indices]]:
        """Each name that occurs, with its rows in order."""
        order = np.argsort(self.codes, kind="stable")
        counts = np.bincount(self.codes, minlength=len(self.names)).tolist()
        start = 0
        for name, count in zip(self.names, counts, strict=True):
            if count:
                yield name, order[start : start + count]
                start += count

    def distinct(self) -> tuple[str, ...]:
        """The names that occur."""
        return tuple(self.names[code] for code in np.flatnonzero(np.bincount(self.codes)))

    def __eq__(self, other: object) -> Mask:  # type: ignore[override]
        if np.ndim(cast(Any, other)) == 0:
            return np.array([name == str(other) for name in self.names], bool)[self.codes]
        return np.asarray(np.asarray(self) == np.asarray(other))

    def __ne__(self, other: object) -> Mask:  # type: ignore[override]
        return ~(self == other)

    @overload
    def __getitem__(self, rows: int) -> str: ...

    @overload
    def __getitem__(self, rows: Selection) -> "Labels": ...

    def __getitem__(self, rows: Selection | int) -> "Labels | str":
        if isinstance(rows, int | np.integer):
            return self.names[int(self.codes[rows])]
        return Labels(self.codes[rows], self.names)

    def __iter__(self) -> Iterator[str]:
        return map(self.names.__getitem__, self.codes.tolist())

    def __len__(self) -> int:
        return len(self.codes)

    def __repr__(self) -> str:
        return f"<Labels: {counted(len(self), 'row')} of {some_of(self.distinct())}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.names, dtype=dtype or object)[self.codes]
