"""Three ways to show a stream's events: JSON lines, plain lines, and a panel that redraws itself in a terminal."""

import json
import sys
from typing import Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from ecgtf.beats.heart_rate import LONGEST_INTERVAL_S, NO_RATE_LABELS
from ecgtf.datasets.task import UNREADABLE
from ecgtf.reports.episodes import answers, clock, counted

Event = dict[str, Any]
TRACE_S = 5.0
_TRACE_ROWS = 5


class JsonView:
    """Prints each event as a line of JSON. The other views have the same three methods."""

    def show(self, event: Event) -> None:
        """Print one event."""
        print(json.dumps(event), flush=True)

    def trace(self, samples: np.ndarray) -> None:
        """Take the next (samples,). Only the panel draws them."""

    def close(self) -> None:
        """Only the panel holds the terminal."""


class LineView(JsonView):
    """Prints events in words, a line each, for a pipe or a file."""

    def show(self, event: Event) -> None:
        """Print one event, if it needs words."""
        if line := describe(event):
            print(line, flush=True)


class PanelView(JsonView):
    """The last seconds of signal with their beats, the heart rate and the rhythm. Changes of rhythm stay above it."""

    def __init__(self, fs: float) -> None:
        self._fs, self._count = fs, 0
        self._recent = np.full(round(TRACE_S * fs), np.nan)
        self._beats: list[Event] = []
        self._rhythm, self._label = "loading the model", ""
        self._console = Console(highlight=False)
        self._live = Live(console=self._console, get_renderable=self._draw, refresh_per_second=20, transient=True)
        self._live.start()

    def show(self, event: Event) -> None:
        """Update the panel with one event."""
        if event["event"] == "beat":
            self._beats = [*self._beats[-30:], event]
            return
        if event["event"] == "model":
            self._rhythm = f"after the first {event['window_s']:g} s"
        if event["event"] == "error":
            self._rhythm, self._label = "not available", ""
        if event["event"] == "rhythm":
            self._rhythm, previous, self._label = _rhythm(event), self._label, label_of(event)
            if previous == self._label:
                return
        if line := describe(event):
            self._console.print(Text(line))

    def trace(self, samples: np.ndarray) -> None:
        """Add the next (samples,) to the drawing."""
        self._recent = np.concatenate([self._recent, samples])[-len(self._recent) :]
        self._count += len(samples)

    def close(self) -> None:
        """Remove the panel, and give the terminal back."""
        self._live.stop()

    def _draw(self) -> Text:
        recent, now_s, beats = self._recent, self._count / self._fs, self._beats
        width = max(1, min(self._console.width - 1, 120, len(recent)))
        marks = {int((beat["time_s"] - now_s + TRACE_S) / TRACE_S * width // 1) for beat in beats}
        is_current = beats and now_s - beats[-1]["time_s"] < LONGEST_INTERVAL_S
        rate = _rate(beats[-1]) if is_current and self._label not in NO_RATE_LABELS else "-- bpm"
        state = "waiting for samples" if not self._count else "lead off" if np.isnan(recent[-1]) else ""
        beat, strokes = ("♥", " ▄▀█") if self._console.encoding.startswith("utf") else ("*", " .'|")
        return Text.assemble(
            ("".join(beat if column in marks else " " for column in range(width)) + "\n", "red"),
            (_sketch(recent, width, strokes) + "\n", "green"),
            f"{clock(now_s)}   Heart rate ",
            (rate, "bold"),
            "   Rhythm ",
            (self._rhythm, "bold"),
            (f"   {state}", "yellow"),
        )


def _sketch(x: np.ndarray, width: int, strokes: str) -> str:
    """Each column of text spans its samples from the lowest to the highest. A character has two halves."""
    starts = np.arange(width) * len(x) // width
    low, high = np.fmin.reduceat(x, starts), np.fmax.reduceat(x, starts)
    bottom = np.fmin.reduce(low)
    scale = (2 * _TRACE_ROWS - 1) / ((np.fmax.reduce(high) - bottom) or 1)
    low, high = np.round((low - bottom) * scale), np.round((high - bottom) * scale)
    levels = np.arange(2 * _TRACE_ROWS)[::-1, None]
    is_lit = (low <= levels) & (levels <= high)
    return "\n".join(map("".join, np.array(list(strokes))[2 * is_lit[::2] + is_lit[1::2]]))


def _rate(beat: Event) -> str:
    return "-- bpm" if beat["heart_rate_bpm"] is None else f"{beat['heart_rate_bpm']:.0f} bpm"


def label_of(event: Event) -> str:
    """The label of a rhythm event. A regression gives none, but can still find the signal unreadable."""
    return UNREADABLE if event["fault"] else str(event.get("label", ""))


def _rhythm(event: Event) -> str:
    text = f"{UNREADABLE} ({event['fault']})" if event["fault"] else ", ".join(answers(event, {}))
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def describe(event: Event) -> str | None:
    """The event in words, or None if it needs none."""
    match event["event"]:
        case "start":
            return f"Reading {event['source']} at {event['fs']:g} Hz; Ctrl-C stops. {event['notice']}"
        case "model":
            return event["warning"]
        case "beat":
            return f"{event['time_s']:9.2f} s  beat    {_rate(event)}"
        case "rhythm":
            return f"{event['end_s']:9.2f} s  rhythm  {_rhythm(event)}"
        case "end":
            saved = f" Saved {event['saved']}" if event["saved"] else ""
            counts = f"{counted(event['samples'], 'sample')} ({event['missing']:,} missing)"
            return f"{clock(event['duration_s'])} of signal: {counts}, {counted(event['beats'], 'beat')}.{saved}"
    return None


def open_view(as_json: bool, fs: float) -> JsonView:
    """Return JSON lines if asked, else the panel in a terminal and plain lines elsewhere. `fs` is in hertz."""
    return JsonView() if as_json else PanelView(fs) if sys.stdout.isatty() else LineView()
