"""Recognising total and subtotal rows, and checking them against the rows that they sum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridemis import diagnostics
from gridemis.errors import InputError, at_rows, listing
from gridemis.messages import Message, message
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.tables.layout.body import TableBody
from gridemis.read.tables.layout.header import HeaderColumn
from gridemis.read.text import each_distinct, fold

_GAP = r"[\s\p{Z}]*"
_CHINESE = "|".join(
    _GAP.join(word)
    for word in ("合計", "總計", "小計", "共計", "總和", "總数", "合计", "总计", "小计")
)
_ENGLISH = r"(grand |sub[- ]?)?totals?"
_END = rf"{_GAP}({_ENGLISH})?{_GAP}([(（].*[)）])?[:：]?{_GAP}$"
_WHOLE = "|".join(
    _GAP.join(w) for w in ("全國", "全国", "全縣", "全市", "全臺", "全台", "計", "福建省")
)
TOTAL_WORD = rf"^{_GAP}({_CHINESE}|{_ENGLISH}|全{_GAP}年作?){_END}"
TOTAL_LABEL = (
    rf"^{_GAP}(.{{0,12}}({_CHINESE})|({_CHINESE}).{{0,12}}|(.* )?{_ENGLISH}|{_ENGLISH} .*|sum|"
    r"all[ -]india|whole (country|kingdom)|cả nước|tổng số|jumlah|รวม.{0,20}|"
    rf"{_WHOLE}|[臺台]{_GAP}[灣閩]{_GAP}(地{_GAP}區|省)){_END}"
)
# At most this many totals are compared with their groups, since each takes a pass over the table.
_SLOW_CHECKS = 2000
# The decimal places of a column are judged by this many values.
_SAMPLED_VALUES = 10_000
# A total under a place's name must be this many times the rounding of its rows. Among small whole
# numbers, such a match is chance.
_BEYOND_CHANCE = 200
# A row that is the sum of this many others gets a warning, or stops the run.
_ROWS_TO_WARN = 3
_ROWS_TO_REFUSE = 8


@dataclass(frozen=True)
class Mismatch:
    """A total that is not the sum of its rows, unless some of those prove to be subtotals.

    warning: what to say if it still differs once the subtotals are left out.
    total: the total that the table states.
    values: the column's values, by their positions in the file.
    half: half of the column's last decimal place.
    """

    warning: Message
    total: float
    values: pd.Series
    half: float


def is_total_word(value: object) -> bool:
    """Tell whether a value is a word such as "total" or 合計, and nothing more."""
    return pc.match_substring_regex(str(value), TOTAL_WORD, ignore_case=True).as_py()


def warn_of_mismatches(body: TableBody, mismatches: Sequence[Mismatch]) -> None:
    """Warn of each total that still differs from the sum of the rows that are kept."""
    for mismatch in mismatches:
        kept = mismatch.values[body.positions]
        if not agrees(np.array(mismatch.total), kept.sum(), kept.count(), mismatch.half):
            diagnostics.warn(mismatch.warning)


def rounding(values: np.ndarray) -> float:
    """Return half of the last decimal place that the values show."""
    sample = values[np.isfinite(values)][:_SAMPLED_VALUES]
    for decimals in range(9):
        if np.allclose(sample, sample.round(decimals), rtol=1e-13, atol=0):
            return 0.5 * 10.0**-decimals
    return 0.0


def agrees(total: np.ndarray, summed: np.ndarray, terms: np.ndarray, half: float) -> np.ndarray:
    """Tell whether a total equals a sum of so many terms, if each may be rounded by ``half``."""
    return np.abs(total - summed) <= half * (terms + 1) + 1e-9 * np.abs(total)


def _sums(values: np.ndarray, is_total: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each total's sums and counts: of the block above, the block below, and all rows."""
    used = ~is_total & np.isfinite(values)
    block = np.cumsum(is_total)
    blocks = is_total.sum() + 1
    sums = np.bincount(block[used], values[used], blocks)
    counts = np.bincount(block[used], minlength=blocks)
    stacked = [np.stack([v[:-1], v[1:], np.full(blocks - 1, v.sum())]) for v in (sums, counts)]
    return stacked[0], stacked[1]


def _group(index: int, labels: list[np.ndarray], says_total: list[bool]) -> np.ndarray:
    """Tell which rows share every label of a total row, but for the word "total" itself."""
    same = np.ones(len(labels[0]), bool)
    for column, is_total_label in zip(labels, says_total, strict=True):
        if column[index] and not is_total_label:
            same &= column == column[index]
    return same


def _is_run_of_blocks(
    total: float, sums: np.ndarray, counts: np.ndarray, at: int, half: float
) -> bool:
    """Tell whether a total spans several blocks above or below it, as a county's may."""
    runs = [(sums[0, at::-1], counts[0, at::-1]), (sums[1, at:], counts[1, at:])]
    return any(agrees(np.array(total), s.cumsum(), n.cumsum(), half).any() for s, n in runs)


def drop_totals(
    body: TableBody,
    labels: Sequence[tuple[HeaderColumn, str]],
    amounts: Callable[[], dict[str, np.ndarray]],
    unlabelled: np.ndarray,
) -> list[Mismatch]:
    """Leave out the total rows, and return any that is not the sum of its rows.

    ``labels`` are the columns that may call a row a total, each with its pattern. An
    ``unlabelled`` row, which has no label at all, is a total only if it is such a sum. ``amounts``
    returns the numbers of each column, and is called only if some row may be a total.
    """
    marks = [body.search(column, pattern) for column, pattern in labels]
    labelled = np.any(marks, axis=0) if marks else np.zeros(len(body), bool)
    is_total = labelled | unlabelled
    if not is_total.any() or is_total.all():
        return []
    totals = np.flatnonzero(is_total)
    texts = None
    mismatches = []
    confirmed = np.zeros(len(totals), bool)
    for header, values in amounts().items():
        half = rounding(values)
        sums, counts = _sums(values, is_total)
        fits = agrees(values[totals], sums, counts, half)
        confirmed |= (fits & (counts > 1)).any(axis=0)
        wrong = np.flatnonzero(~fits.any(axis=0) & np.isfinite(values[totals]) & labelled[totals])
        for at in wrong[:_SLOW_CHECKS]:
            index = totals[at]
            texts = texts or [each_distinct(body.text(column), fold) for column, _ in labels]
            group = _group(index, texts, [mark[index] for mark in marks]) & ~is_total
            summed = np.nansum(values[group])
            if agrees(values[index], summed, group.sum(), half):
                continue
            if not _is_run_of_blocks(values[index], sums, counts, at, half):
                options = np.append(sums[:, at], summed)
                nearest = options[np.abs(options - values[index]).argmin()]
                warning = message(
                    "read.total_differs",
                    where=at_rows(body.name, [body.rows[index]]),
                    column=header,
                    total=values[index],
                    summed=nearest,
                )
                by_position = pd.Series(values, body.positions)
                mismatches.append(Mismatch(warning, values[index], by_position, half))
    labelled[totals[confirmed]] = True
    body.drop(labelled, "total row")
    return mismatches


def _warn_of_parents(name: str, rows: pd.DataFrame, places: Places, are_left_out: bool) -> None:
    """Warn of regions' rows that stand beside rows inside them, but are not their sum."""
    if rows.empty:
        return
    where = at_rows(name, rows["row"].tolist())
    names = listing(dict.fromkeys(places.full_names[rows["place"]]))
    if are_left_out:
        diagnostics.warn(message("read.parent_left_out", where=where, names=names))
    else:
        diagnostics.warn(message("read.parent_counted", where=where, names=names))


def unmarked_subtotals(
    name: str, frame: pd.DataFrame, amount: str, keys: list[str], places: Places, may_be: np.ndarray
) -> np.ndarray:
    """Tell which rows are a region's sum over the rows inside it, with no word to say so.

    Rows add up within equal ``keys``. Only the rows that ``may_be`` marks can be subtotals. Any
    other row under a region's name, such as one for an unknown town, is a row inside that region.
    """
    is_subtotal = np.zeros(len(frame), bool)
    place = frame["place"].to_numpy()
    values = frame[amount].to_numpy()
    known = (place != NOWHERE) & np.isfinite(values)
    has_one_region = frame["regions"].isna().to_numpy()
    is_part = ~may_be & has_one_region & frame["lon"].isna().to_numpy()
    may_be = may_be & has_one_region
    depth = places.depth[place]
    half = rounding(values)
    for level in np.unique(depth[known & may_be])[::-1]:
        is_finer = known & ~is_subtotal & (depth > level)
        inner = is_finer | (known & is_part & (depth == level))
        outer = known & may_be & (depth == level)
        holder = places.holders[place, level]
        if not keys:
            # In a list of incidents, those of one region say nothing about each other.
            inner &= np.isin(holder, holder[is_finer])
        if not inner.any():
            continue
        keyed = frame[keys].assign(holder=holder)
        sums = keyed.assign(v=values)[inner].groupby([*keys, "holder"])["v"].agg(["sum", "count"])
        beside = keyed[outer].join(sums, on=[*keys, "holder"])
        has_rows = beside["count"].notna().to_numpy()
        count = beside["count"].to_numpy()
        equal = agrees(values[outer], beside["sum"].to_numpy(), count, half)
        is_proven = equal & (count > 1)
        # Once most such rows prove to be subtotals, all are.
        is_layout = bool(is_proven.any() and equal.sum() >= has_rows.sum() / 2)
        is_subtotal[outer] = has_rows if is_layout else is_proven
        doubtful = has_rows & ~(equal if is_layout else is_proven)
        _warn_of_parents(name, frame[outer][doubtful], places, are_left_out=is_layout)
    return is_subtotal


def check_across_files(frame: pd.DataFrame, amount: str, keys: list[str], places: Places) -> None:
    """Refuse a file by county that holds the sums of another file by town."""
    depth = pd.Series(places.depth[frame["place"]], frame.index).where(frame["lon"].isna())
    finest = depth.groupby(frame["file"]).max()
    for name in finest.index[finest < finest.max()]:
        in_file = (frame["file"] == name).to_numpy()
        finer = (frame["file"].map(finest) > finest[name]).to_numpy()
        both = frame[in_file | finer]
        twice = unmarked_subtotals(name, both, amount, keys, places, in_file[in_file | finer])
        if twice.any():
            raise InputError(
                f"{at_rows(name, both['row'][twice].tolist())}: the sum of rows in "
                f"{listing(frame['file'][finer].unique())}, so it would count twice. Keep one file."
            )


def check_disguised_total(
    body: TableBody, frame: pd.DataFrame, amount: str, keys: list[str]
) -> None:
    """Report a row that equals the sum of all the others, as when a total has a county's name."""
    values = frame[amount]
    half = rounding(values.to_numpy())
    groups = values.where(values > 0).groupby([frame[key] for key in keys] or np.zeros(len(frame)))
    others = groups.transform("sum") - values
    counts = groups.transform("count") - 1
    is_sum = agrees(values, others, counts, half) & (values > _BEYOND_CHANCE * half * counts)
    is_sum &= counts >= _ROWS_TO_WARN
    for row, count in zip(frame["row"][is_sum], counts[is_sum], strict=True):
        where = at_rows(body.name, [row])
        warning = message("read.disguised_total", where=where, column=amount, count=count)
        if count >= _ROWS_TO_REFUSE:
            body.problems.add(str(warning))
        else:
            diagnostics.warn(warning)
