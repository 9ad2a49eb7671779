"""What a file says of its columns, besides their values."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ColumnMetadata:
    """What is known of one column.

    Attributes
    ----------
    label : str
        Its variable label or question text.
    codes : dict
        The file's code for each value shown, in the order of the codes.
    missing : tuple
        The values shown that the file declares missing.
    measure : {"nominal", "ordinal", "scale", ""}
        SPSS's level of measurement.
    aliases : tuple of str
        Its other names, such as the one that the top row of a header gives alone.
    is_index : bool
        Whether it is a stored pandas index.
    is_open_ended : bool
        Whether the header says that people typed their answers.
    """

    label: str = ""
    codes: dict[Any, Any] = field(default_factory=dict)
    missing: tuple[Any, ...] = ()
    measure: str = ""
    aliases: tuple[str, ...] = ()
    is_index: bool = False
    is_open_ended: bool = False


NOTHING_KNOWN = ColumnMetadata()
