"""Pictures of what a model's answers rest on."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure

from ecgtf.inference.attribution.evidence import Evidence, excerpt_about
from ecgtf.inference.attribution.moments import WAVES, wave_bounds
from ecgtf.inference.attribution.occlusion import band_name
from ecgtf.inference.notice import NOT_A_DEVICE
from ecgtf.reports.plots.sheet import (
    FOOTER_MM,
    MARGIN_MM,
    TEXT,
    TRACE,
    Shade,
    blank_page,
    draw_sheet,
    drawable,
    from_to,
    panel,
    write,
)
from ecgtf.reports.plots.sheet_layout import PAPER_MM, lay_out
from ecgtf.reports.plots.style import restyle

FOR, AGAINST = "#f08a00", "#2f78d0"
_DIVERGING = LinearSegmentedColormap.from_list("evidence", [AGAINST, "white", FOR])
_HEADER_MM, _BEATS_MM, _BARS_MM, _LINE_MM = 17.0, 36.0, 44.0, 4.0
_P_WAVE_S = 0.25  # how much is shown before the QRS complex
_MOST_BEATS_SHOWN = 16


def evidence_figure(why: Evidence) -> Figure:
    """One explanation: moments on the sheet, waves on each lead's median beat, and bars by lead, band and wave."""
    record, moments = why.record, why.by_moment
    first_s, last_s = excerpt_about(why.start_s, why.end_s, record.duration)
    # A column shows a quarter of its lead, so the leads that matter most are also drawn in full.
    strips = [str(why.by_lead.idxmax()), str(moments.columns[moments.abs().max().argmax()])]
    sheet = lay_out(record, first_s, last_s - first_s, strips=strips)
    notes = [line for text in (*why.warnings, NOT_A_DEVICE) for line in textwrap.wrap(text, 170)]
    beats_top = _HEADER_MM + sheet.height + FOOTER_MM
    bars_top = beats_top + _BEATS_MM * (len(why.by_wave) > 0)
    figure = blank_page(bars_top + _BARS_MM + _LINE_MM * len(notes) + 2)

    write(figure, MARGIN_MM, 8, _heading(why), 110, size=11, weight="bold")
    strongest = float(moments.abs().max(axis=None))
    key = (
        f"Orange speaks for it and blue against; the deepest moment is worth {strongest:.2g} {drawable(why.unit, 30)}."
    )
    write(
        figure,
        MARGIN_MM,
        14,
        f"{drawable(record.name or 'The ECG', 40)}, from {from_to(why.start_s, why.end_s)}. {key}",
    )
    shades: list[Shade] = [
        (lead, span.left, span.right, _colour(value, strongest))
        for column, lead in enumerate(_rows_of_leads(why))
        for span, value in zip(moments.index, moments.iloc[:, column], strict=True)
    ]
    draw_sheet(figure, sheet, _HEADER_MM, shades)
    if len(why.by_wave):
        _draw_median_beats(figure, why, beats_top)
    _draw_bars(figure, why, bars_top)
    for number, line in enumerate(notes):
        write(figure, MARGIN_MM, bars_top + _BARS_MM + _LINE_MM * (number + 0.7), line)
    return figure


def _heading(why: Evidence) -> str:
    """A long name gives way to the score."""
    name, _, score = why.answer.rpartition(": ")
    return f"{drawable(name, 85)}: {score}"


def _rows_of_leads(why: Evidence) -> list[int]:
    """Where the leads of `by_lead` are in the record. Some databases give every lead the same name."""
    names = why.record.leads
    return list(range(len(names))) if list(why.by_lead.index) == names else list(map(names.index, why.by_lead.index))


def _colour(value: float, strongest: float) -> tuple[float, float, float, float]:
    return to_rgba(FOR if value > 0 else AGAINST, 0.7 * abs(value) / (strongest or 1))


def _draw_median_beats(figure: Figure, why: Evidence, top: float) -> None:
    record, table, bounds = why.record, why.by_lead_and_wave, wave_bounds(why.beat)
    bounds, strongest = np.r_[bounds[0] - _P_WAVE_S, bounds], float(table.abs().max(axis=None))
    key = f"the deepest is worth {strongest:.2g} {drawable(why.unit, 30)}"
    write(figure, MARGIN_MM, top + 4, f"The median beats' P, QRS, ST and T, each flattened in all beats; {key}")
    lags = np.arange(round(bounds[0] * record.fs), round(bounds[-1] * record.fs) + 1)
    peaks_s = why.beat.peaks_s
    in_window = peaks_s[(why.start_s <= peaks_s) & (peaks_s <= why.end_s)]
    places = np.round((in_window if len(in_window) else peaks_s) * record.fs).astype(int)[:, None] + lags
    is_inside, rows = (places >= 0) & (places < record.signal.shape[1]), _rows_of_leads(why)
    shown = np.sort(np.argsort(-table.abs().max().to_numpy())[:_MOST_BEATS_SHOWN])
    width, first = min(PAPER_MM / len(shown), 45), None
    for number, column in enumerate(shown):
        beats = pd.DataFrame(np.where(is_inside, record.signal[rows[column]].take(places, mode="clip"), np.nan))
        axes = panel(figure, MARGIN_MM + number * width, top + 6, width - 1.5, _BEATS_MM - 8)
        axes.sharey(first := first or axes)
        axes.plot(lags / record.fs, beats.sub(beats.median(axis=1), axis=0).median(), color=TRACE, linewidth=0.8)
        for wave, start_s, end_s in zip(WAVES, bounds, bounds[1:], strict=False):
            colour = _colour(table.iloc[WAVES.index(wave), column], strongest)
            axes.axvspan(start_s, end_s, facecolor=colour, edgecolor="#d5dae1", linewidth=0.4)
        name = drawable(table.columns[column], 8)
        axes.text(
            0.03, 0.97, name, transform=axes.transAxes, va="top", size=8, weight="bold", color=TEXT, parse_math=False
        )
        axes.set(xlim=bounds[[0, -1]])
        axes.set_axis_off()


def _draw_bars(figure: Figure, why: Evidence, top: float) -> None:
    by_band = why.by_band.set_axis([band_name(band).removesuffix(" Hz") for band in why.by_band.index])
    charts = {"By lead": why.by_lead, "By band (Hz)": by_band, "By wave": why.by_wave}
    charts = {title: values for title, values in charts.items() if len(values) > 1}
    shares = np.array([2 + len(values) * (1.5 if values is by_band else 1) for values in charts.values()])
    left = MARGIN_MM
    for (title, values), width in zip(charts.items(), PAPER_MM * shares / shares.sum(), strict=True):
        axes = panel(figure, left + 12, top + 7, width - 13, _BARS_MM - 17)
        axes.bar(range(len(values)), values, color=np.where(values > 0, FOR, AGAINST).tolist(), width=0.7)
        axes.axhline(0, color=TEXT, linewidth=0.6)
        names = [drawable(name, 8) for name in values.index]
        is_crowded = 2.0 * max(map(len, names)) * len(names) > width - 13
        axes.set_xticks(range(len(values)), names, parse_math=False, rotation=30 * is_crowded)
        axes.locator_params("y", nbins=4)
        restyle(axes)
        write(figure, left + 12, top + 5, f"{title}, in {drawable(why.unit, 16)}", weight="bold")
        left += width


def class_evidence_figure(table: pd.DataFrame, unit: str) -> Figure:
    """The table of `class_evidence`, with a row for each class. Each row of a panel is coloured on its own scale."""
    kinds = {kind: part for kind, part in table.groupby("kind", sort=False) if part["part"].nunique() > 1}
    targets = table.drop_duplicates("target")
    labels = [f"{drawable(row.target, 32)} ({row.patients})" for row in targets.itertuples()]
    height, left = 5.5 * len(labels), MARGIN_MM + 4 + 1.9 * max(map(len, labels))
    figure = blank_page(height + 32)
    write(figure, MARGIN_MM, 8, "What the answers rest on, over the test set", size=11, weight="bold")
    write(
        figure, MARGIN_MM, 14, f"The mean evidence of each lead and band, in {unit}. Patients are counted in brackets."
    )
    cells = sum(part["part"].nunique() * (1.4 if kind == "band" else 1) for kind, part in kinds.items())
    cell = min(16, (MARGIN_MM + PAPER_MM - left - 4) / cells)
    for number, (kind, part) in enumerate(kinds.items()):
        values = part["evidence"].to_numpy().reshape(len(labels), -1)
        width = cell * values.shape[1] * (1.4 if kind == "band" else 1)
        axes = panel(figure, left, 28, width, height)
        _draw_cells(axes, values, [name.replace(" Hz", "\nHz") for name in part["part"][: values.shape[1]]])
        axes.set_yticks(range(len(labels)), [""] * len(labels) if number else labels, parse_math=False)
        left += width + 4
    return figure


def _draw_cells(axes: Axes, values: np.ndarray, names: list[str]) -> None:
    scaled = values / np.abs(values).max(axis=1, keepdims=True).clip(min=1e-12)
    axes.imshow(scaled, _DIVERGING, vmin=-1.25, vmax=1.25, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        text = f"{value:.{2 if abs(value) < 10 else 0}f}"
        axes.text(column, row, text, ha="center", va="center", size=7, color=TRACE)
    lines = ["\n".join(drawable(line, 8) for line in name.split("\n")) for name in names]
    axes.set_xticks(range(len(names)), lines, parse_math=False)
    axes.tick_params(length=0, labelsize=8, labelcolor=TEXT, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
