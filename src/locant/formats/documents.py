"""TOML files: read, checked against a pydantic model, and versioned."""

import tomllib
from typing import Any, ClassVar, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError

from locant.errors import InputError
from locant.files import FilePath, read_text, write_text
from locant.tables.endings import ending_of


class Section(BaseModel):
    """A part of a document. A misspelt key is an error, not a default."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class Document(Section):
    NEWEST: ClassVar[int] = 1
    version: int = 1

    @classmethod
    def read(cls, path: FilePath) -> Self:
        try:
            content = tomllib.loads(read_text(path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        return cls.checked(content, str(path))

    @classmethod
    def checked(cls, content: dict[str, Any], name: str) -> Self:
        version = content.get("version", 1)
        if isinstance(version, int) and version > cls.NEWEST:
            raise InputError(
                f"{name} has format version {version}; upgrade Locant, which reads up to "
                f"{cls.NEWEST}"
            )
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            faults = [f"{_place(fault['loc'])}: {fault['msg'].lower()}" for fault in error.errors()]
            more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
            raise InputError(f"{name}: {'; '.join(faults[:3])}{more}") from None

    def write(self, path: FilePath) -> None:
        ending_of(path, (".toml",), "this")
        write_text(
            path, tomli_w.dumps({"version": self.NEWEST, **self.model_dump(exclude_defaults=True)})
        )


def _place(location: tuple[int | str, ...]) -> str:
    return " ".join(f"#{part + 1}" if isinstance(part, int) else part for part in location)
