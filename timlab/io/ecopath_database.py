"""Ecopath with Ecosim's own files: .eiixml, and the Access database .EwEmdb."""

import csv
import logging
import math
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.decoding import tidy
from timlab.io.ecopath import DETRITUS, WET_WEIGHT, EcopathModel, Group, Stanzas
from timlab.io.ecopath_tables import put_in_years
from timlab.io.files import File
from timlab.io.networks import check_size
from timlab.notes import Note

Record = dict[str, Any]
Tables = Callable[[str], Iterator[Record]]

_GROUPS, _DIETS, _MODEL = "EcopathGroup", "EcopathDietComp", "EcopathModel"
_WET_WEIGHT_CODE, _YEAR_CODE, _DAY_CODE = 5, 1, 2
_UNKNOWN = -9999
_PAGE_BYTES = 2048  # Or twice that, in later versions of Access.
_MOST_VISITS = 600  # A page has at most 255 records.


def is_eiixml(start: str) -> bool:
    return start.lstrip().startswith("<") and "<EwEModel" in start


def is_access(file: File) -> bool:
    return file.data[4:19] in (b"Standard Jet DB", b"Standard ACE DB")


def _damaged(name: str) -> TimlabError:
    return TimlabError(f"'{name}' is damaged or cut short. Save it again from Ecopath.")


def _check_rows(name: str, rows: int) -> None:
    limits.check_limit(f"'{name}'", rows, limits.TABLE_ROWS, "rows", "Merge some groups.")


def _table_text(text: str, table: str) -> str:
    return text.partition(f'Name="{table}"')[2].partition("<Table")[0]


def _check_links(name: str, table: str) -> None:
    """The table has a row for every pair of groups, and most of its shares are 0."""
    if table.count("<Row>") > limits.LINKS:
        heading, *rows = table.split("<Row>")
        if found := re.search(r'Columns="((?:[^",]*,)*?)Diet\b', heading):
            place = found[1].count(",")
            shares = Counter(tuple(row.split(",", place + 1)[place : place + 1]) for row in rows)
            check_size(name, links=len(rows) - shares["0",] - shares["",])


def read_eiixml(name: str, text: str) -> EcopathModel:
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise TimlabError(
            f"'{name}' declares a DOCTYPE or entities, which aren't read. Remove them."
        )
    _check_rows(name, text.count("<") - text.count("</"))
    check_size(name, _table_text(text, _GROUPS).count("<Row"))
    _check_links(name, _table_text(text, _DIETS))
    try:
        # With no DOCTYPE there are no entities to expand, and nothing outside to fetch.
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError):
        raise _damaged(name) from None
    tables = {table.get("Name"): table for table in root}

    def records(table: str) -> Iterator[Record]:
        if table not in tables:
            return
        header = [part.partition(":")[0] for part in tables[table].get("Columns", "").split(",")]
        for row in tables[table]:
            line = row.text or ""
            quotes = '"' in line
            cells = next(csv.reader([re.sub(r"\s", " ", line)])) if quotes else line.split(",")
            if len(cells) == len(header):
                yield dict(zip(header, cells, strict=True))
            elif table != _MODEL:  # Its free text is not always quoted, and can be done without.
                raise _damaged(name)

    return _model(name, records)


class _Pages(dict[int, bytes]):
    """Stops the parser from going for ever round pages that point to one another."""

    def __init__(self, pages: dict[int, bytes]) -> None:
        super().__init__(pages)
        self._visits = Counter[int]()

    def get(self, offset: int, default: Any = None) -> Any:
        self._visits[offset] += 1
        if self._visits[offset] > _MOST_VISITS:
            raise ValueError("The pages form a loop.")
        return super().get(offset, default)


def _open_access(file: File) -> Any:
    try:
        from access_parser import AccessParser
    except ImportError:
        raise TimlabError(
            f"'{file.name}' is an Access database, which needs one more package. Install it with "
            "`pip install access-parser`, or export the model from Ecopath as .eiixml."
        ) from None

    class Database(AccessParser):  # type: ignore[misc]
        def _parse_catalog(self) -> Any:
            self._data_pages: _Pages = _Pages(self._data_pages)
            self._table_defs: _Pages = _Pages(self._table_defs)
            return super()._parse_catalog()

        def parse_msys_table(self) -> Record:
            return {}  # It has only display formats, and is slow to read.

    logging.getLogger("access_parser").setLevel(logging.CRITICAL)
    if len(file.data) % _PAGE_BYTES:
        raise _damaged(file.name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mdb")
        path.write_bytes(file.data)
        try:
            database = Database(str(path))
            catalogue = database.get_table("MSysObjects")
            is_whole = len(catalogue.parse()["Name"]) >= catalogue.table_header.number_of_rows
            last_table = max(database.catalog.values()) * database.page_size
        except Exception:  # The parser has no error class of its own.
            raise _damaged(file.name) from None
    if not is_whole or last_table >= len(file.data):
        raise _damaged(file.name)
    return database


def read_access(file: File) -> EcopathModel:
    database = _open_access(file)

    def records(table: str) -> Iterator[Record]:
        if table not in database.catalog:
            return iter(())
        try:
            found = database.get_table(table)
            stated = found.table_header.number_of_rows
            _check_rows(file.name, stated)
            check_size(file.name, stated if table == _GROUPS else 0)
            cells = found.parse()
            rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
        except TimlabError:
            raise
        except Exception:
            raise _damaged(file.name) from None
        if len(rows) < stated:
            raise _damaged(file.name)
        return iter(rows)

    if _GROUPS not in database.catalog and "Group Info" in database.catalog:
        raise TimlabError(f"'{file.name}' is from Ecopath 5. Open and save it in version 6 first.")
    return _model(file.name, records)


def _number(record: Record, column: str, default: float = math.nan) -> float:
    value = record.get(column)
    if value is None or value == "":
        return default
    # Access has single precision, in which 0.03 is 0.029999999329.
    number = float(f"{value:.7g}" if isinstance(value, float) else value)
    return number if math.isfinite(number) and number != _UNKNOWN else default


def _model(name: str, records: Tables) -> EcopathModel:
    try:
        listed = sorted(records(_GROUPS), key=lambda row: _number(row, "Sequence", 0))
        if not listed:
            raise TimlabError(f"'{name}' has no Ecopath groups. Open a saved Ecopath model.")
        groups = {int(row["GroupID"]): _group(row) for row in listed}
        model = EcopathModel(name, list(groups.values()))
        for row in records(_DIETS):
            if row["Diet"] != "0" and (share := _number(row, "Diet", 0)) > 0:
                prey, predator = groups[int(row["PreyID"])], groups[int(row["PredID"])]
                model.diet[prey.name, predator.name] = share
        if len(groups) < len(listed) or not all(0 <= g.type <= DETRITUS for g in model.groups):
            raise _damaged(name)
        _add_fishing(model, groups, records)
        _add_stanzas(model, groups, listed, records)
        _add_description(model, next(records(_MODEL), {}))
    except TimlabError:
        raise
    except (KeyError, ValueError, TypeError, OverflowError, csv.Error):
        raise _damaged(name) from None
    if not model.diet:
        model.notes.append(Note("no-links", f"'{name}' lists groups, and no diets."))
    return model


def _group(row: Record) -> Group:
    group = Group(
        tidy(row["GroupName"] or ""),
        _number(row, "Type"),
        biomass=_number(row, "Biomass"),
        pb=_number(row, "ProdBiom"),
        qb=_number(row, "ConsBiom"),
        ee=_number(row, "EcoEfficiency"),
        pq=_number(row, "ProdCons"),
        unassimilated=_number(row, "Unassim"),
        other_loss=-_number(row, "Immigration", 0),
        imported=max(_number(row, "ImpVar", 0), 0),
    )
    if not group.ee > 0:
        group.ee = 1 - _number(row, "OtherMort") if _number(row, "OtherMort") > 0 else math.nan
    # Each is given as a rate or as an amount, and Ecopath may have saved the other beside it.
    for rate, amount in (("BiomAccRate", "BiomAcc"), ("EmigRate", "Emigration")):
        if _number(row, rate, 0):
            group.other_loss_rate += _number(row, rate)
        else:
            group.other_loss += _number(row, amount, 0)
    return group


def _add_fishing(model: EcopathModel, groups: dict[int, Group], records: Tables) -> None:
    fishing = set()
    for row in records("EcopathCatch"):
        dying = _number(row, "DiscardMortality", 1)
        dead = _number(row, "Discards", 0) * (dying if 0 <= dying <= 1 else 1)
        if (catch := _number(row, "Landing", 0) + dead) > 0:
            groups[int(row["GroupID"])].catch += catch
            fishing.add(row["FleetID"])
    fleets = records("EcopathFleet")
    model.fleets = [tidy(row["FleetName"] or "") for row in fleets if row["FleetID"] in fishing]


def _add_stanzas(
    model: EcopathModel, groups: dict[int, Group], listed: list[Record], records: Tables
) -> None:
    growth = {int(row["GroupID"]): _number(row, "vbK") for row in listed}
    accumulation = {row["StanzaID"]: _number(row, "BABsplit", 0) for row in records("Stanza")}
    populations = defaultdict(list)
    for row in sorted(records("StanzaLifeStage"), key=lambda row: _number(row, "AgeStart", 0)):
        populations[row["StanzaID"]].append(row)
        group = groups[int(row["GroupID"])]
        if not group.pb > 0:
            group.pb = _number(row, "Mortality")
    for key, stages in populations.items():
        numbers = [int(row["GroupID"]) for row in stages]
        k = growth[numbers[0]] if growth[numbers[0]] > 0 else _number(stages[0], "vbK")
        months = [_number(row, "AgeStart", 0) for row in stages]
        names = [groups[number].name for number in numbers]
        model.stanzas.append(Stanzas(names, months, k, accumulation.get(key, 0)))


def _add_description(model: EcopathModel, row: Record) -> None:
    model.title = tidy(row.get("Name") or "") or None
    is_wet = _number(row, "UnitCurrency", _WET_WEIGHT_CODE) == _WET_WEIGHT_CODE
    model.biomass_unit = WET_WEIGHT if is_wet else None
    time = _number(row, "UnitTime", _YEAR_CODE)
    if time == _DAY_CODE:
        put_in_years(model)
    if time != _YEAR_CODE:
        taken = "a day, and its rates were put in years" if time == _DAY_CODE else "a year"
        text = f"'{model.name}' has its own unit of time. It was taken for {taken}."
        model.notes.append(Note("ecopath-time-unit", text))
