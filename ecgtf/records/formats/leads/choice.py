"""Which of a file's channels are the ECG, and which of them to read."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecgtf.records.formats.channels import DEFAULT_LEAD, Channel, Request, list_names
from ecgtf.records.formats.leads import naming
from ecgtf.records.formats.vocabulary import fold, is_known, may_name_pin, names_ecg, names_other_signal, words
from ecgtf.records.record import default_lead, find_lead, inverted_lead

Previewer = Callable[[Sequence[Channel]], Sequence[np.ndarray]]


def choose_channels(channels: Sequence[Channel], request: Request, preview: Previewer | None = None) -> list[Channel]:
    """The lead asked for; else the channels named as ECG; else those that are not named as something else.

    `preview` reads the first samples of some channels. It is called only if their names leave their order open.
    """
    if not channels:
        raise ValueError("it holds no samples. Record or export it again.")
    channels = naming.with_known_names(channels, request)
    leads = _ecg_channels(channels)
    if request.lead_names:
        unnamed = [channel for channel in channels if not names_other_signal(channel.heading)]
        filled = [channel for channel in unnamed if not channel.is_empty]
        leads = naming.with_given_names([leads, filled, unnamed, channels], request.lead_names)
        leads = [channel for channel in leads if not names_other_signal(channel.heading)]
    elif naming.may_be_full_set(leads) and len({channel.fs for channel in leads}) == 1:
        if preview:
            leads = [replace(x, preview=values) for x, values in zip(leads, preview(leads), strict=True)]
        leads = naming.with_recognised_order(leads, request)
    leads = naming.turned_upright(leads, request)
    names = tuple(channel.name for channel in leads)
    if request.lead is not None or request.leads:
        leads = [replace(channel, file_leads=names) for channel in leads]
    if request.lead not in (None, DEFAULT_LEAD):
        return [_find(channels, leads or list(channels), str(request.lead))]
    if not leads:
        raise ValueError(f"none of its channels ({list_names(channels)}) is named as an ECG. Choose one with --lead.")
    if not request.lead_names:
        _report_doubts(channels, leads, request)
    leads = _wanted(leads, request)
    first = leads[default_lead([channel.name for channel in leads])]
    if others := [channel for channel in leads if channel.fs != first.fs]:
        request.warn(f"left out {list_names(others)}, at another rate than {first.name}. Choose one with --lead.")
    return [channel for channel in leads if channel.fs == first.fs]


def _ecg_channels(channels: Sequence[Channel]) -> list[Channel]:
    named = [channel for channel in channels if names_ecg(channel.heading)]
    pins = [channel for channel in named if channel.is_idle and may_name_pin(channel.heading)]
    if pins and not any(naming.is_standard(channel) for channel in named if channel not in pins):
        named = [channel for channel in named if channel not in pins]
    leads = named or _with_dead_leads([channel for channel in channels if not names_other_signal(channel.heading)])
    return [channel for channel in leads if channel.millivolts] or leads


def _with_dead_leads(unnamed: list[Channel]) -> list[Channel]:
    """The channels that carry a signal. Where only its place says which lead is which, a dead one keeps its place."""
    live = [channel for channel in unnamed if not channel.is_idle]
    if not live:
        return unnamed
    live_or_dead = [channel for channel in unnamed if channel.is_dead or not channel.is_idle]
    for group in (live, [channel for channel in live_or_dead if not channel.is_empty], live_or_dead, unnamed):
        if len(group) == 12 and len(live) >= 6:
            return group
    between = [x for x in live_or_dead if live[0].index <= x.index <= live[-1].index and not x.is_empty]
    return between if len(live) > len(between) / 2 else live


def _report_doubts(channels: Sequence[Channel], leads: Sequence[Channel], request: Request) -> None:
    if not any(map(naming.is_standard, leads)):
        if len(leads) == 12 and names_ecg(leads[0].heading):
            request.warn(f"its twelve leads are in no known order; the default is {leads[0].name}. Give --lead-names.")
        return
    read = {channel.index for channel in leads}
    unknown = [x for x in channels if x.index not in read and not x.is_idle and not is_known(x.heading)]
    # Another channel in the leads' own unit and rate may well be a lead.
    if alike := [x for x in unknown if x.millivolts and (x.millivolts, x.fs) == (leads[0].millivolts, leads[0].fs)]:
        request.warn(f"left out {list_names(alike)}, not named as a lead. To keep it, name all with --lead-names.")


def _wanted(leads: list[Channel], request: Request) -> list[Channel]:
    """Those that the caller will use. Where names cannot tell, all are read."""
    names = [channel.name for channel in leads]
    if request.lead == DEFAULT_LEAD:
        return [leads[default_lead(names)]] if names_ecg(leads[0].heading) else leads
    if not request.leads:
        return leads
    rows = {find_lead(names, inverted_lead(name) or name) for name in request.leads}
    rows |= {find_lead(names, name) for name in request.leads}
    rows |= {row for row, channel in enumerate(leads) if set(channel.former) & set(request.leads)}
    is_by_number = any(name.isdecimal() for name in request.leads)
    return [channel for row, channel in enumerate(leads) if row in rows and not is_by_number] or leads


def _find(channels: Sequence[Channel], leads: list[Channel], lead: str) -> Channel:
    wanted = fold(lead)
    if wanted.isdecimal() and int(wanted) < len(leads):
        return leads[int(wanted)]
    by_index = {channel.index: channel for channel in leads}
    channels = [by_index.get(channel.index, channel) for channel in channels]
    for group in (leads, channels):
        if exact := [x for x in group if wanted in map(fold, (x.name, x.heading, *x.former))]:
            return exact[0]
    if (row := find_lead([channel.name for channel in leads], lead)) is not None:
        return leads[row]
    parts = {fold(word) for word in words(wanted)}
    partial = [x for x in channels if parts and parts <= set(map(fold, words(" ".join((x.heading, *x.former)))))]
    if len(partial) == 1 and not wanted.isdecimal() and not inverted_lead(lead):
        return partial[0]
    raise ValueError(
        f"it has no single lead {lead!r}. "
        f"Give --lead one of {list_names(channels)}, or a number from 0 to {len(leads) - 1}."
    )
