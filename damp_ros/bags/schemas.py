"""Lets rosbags open a bag in which some topic's schema has an encoding that it does not know.

rosbag2 writes `unknown` where it finds no definition, as for an action's feedback, and other
recorders add JSON or protobuf topics. Such a topic then counts as having no definition.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import apsw
from rosbags.rosbag2 import storage_mcap

_KNOWN = ("ros2msg", "ros2idl")


@contextmanager
def passing_over_unknown_schemas() -> Iterator[None]:
    """For as long as a bag is being opened. rosbags has no option for this."""
    original = storage_mcap.get_msgdef

    def get_msgdef(schema: Any) -> Any:
        return original(schema if schema and schema.encoding in (*_KNOWN, "omgidl") else None)

    storage_mcap.get_msgdef = get_msgdef
    apsw.connection_hooks.append(_hide_unknown_rows)
    try:
        yield
    finally:
        storage_mcap.get_msgdef = original
        apsw.connection_hooks.remove(_hide_unknown_rows)


def _hide_unknown_rows(connection: apsw.Connection) -> None:
    """A temporary view takes the table's name, and the file is not touched."""
    with suppress(apsw.Error):
        connection.execute("SELECT 1 FROM message_definitions").fetchall()
        connection.execute(
            "PRAGMA temp_store = MEMORY; CREATE TEMP VIEW message_definitions AS "
            f"SELECT * FROM main.message_definitions WHERE encoding IN {_KNOWN}"
        ).fetchall()
