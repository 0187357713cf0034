"""Copy every table from one database to another, of either kind."""

from collections.abc import Iterable

from sqlalchemy import Connection, Table, func, select

_BATCH = 200


def copy_rows(source: Connection, target: Connection, tables: Iterable[Table]) -> dict[str, int]:
    """Return how many rows each table has. Give a table after those that it refers to."""
    counts = {}
    for table in tables:
        counts[table.name] = 0
        query = select(table).order_by(*table.primary_key).execution_options(yield_per=_BATCH)
        with source.execute(query) as rows:
            for batch in rows.mappings().partitions():
                target.execute(table.insert(), [dict(row) for row in batch])
                counts[table.name] += len(batch)
        _continue_numbering(target, table)
    return counts


def _continue_numbering(target: Connection, table: Table) -> None:
    """PostgreSQL's sequences take no notice of rows that bring their own id."""
    if target.dialect.name == "postgresql" and (column := table.autoincrement_column) is not None:
        sequence = func.pg_get_serial_sequence(f'"{table.name}"', column.name)
        target.execute(select(func.setval(sequence, func.coalesce(func.max(column), 0) + 1, False)))
