"""The name by which gains/opening.py knows `TableFile`."""

from .table_file import TableFile as CsvFile

__all__ = ["CsvFile"]
