"""`[site]`: total site targets, and a network for each zone."""

import statistics
from dataclasses import replace
from typing import Any

from hdnopt.errors import InputError, NoAnswerError
from hdnopt.physics.streams import Stream
from hdnopt.progress import OnProgress
from hdnopt.study import Study
from hdnopt.study.sections.site import Site
from hdnopt.targets.site import SiteTargets, site_targets

__all__ = ["SiteTargets", "target_site", "zone_study"]


def target_site(
    study: Study,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> SiteTargets:
    """Target each zone, then the heat that an intermediate utility can carry between zones.

    The search settings apply to each zone's network, where `[site]` asks for them.
    """
    section = study.site or Site()
    zones: dict[str, list[Stream]] = {}
    for stream in study.process_streams:
        if stream.zone is None:
            raise InputError(f"{study.name}: site: stream {stream.name} has no zone")
        zones.setdefault(stream.zone, []).append(stream)
    if not zones:
        raise InputError(f"{study.name}: site: there is no stream with a duty to target")
    if section.economics:
        _check_costing_data(study)
    targets = site_targets(zones, study.plant_utilities, section, _dt_cont(study, section), study.dt_min)
    if not section.networks:
        return targets

    from hdnopt.analyses.synthesis import synthesize

    _check_rules(study, list(zones))
    networks: dict[str, Any] = {}
    for zone in zones:
        try:
            networks[zone] = synthesize(
                zone_study(study, zone), time_limit=time_limit, seed=seed, workers=workers, progress=progress
            )
        except NoAnswerError as error:
            message = "; ".join(filter(None, [targets.message, f"zone {zone} has no network: {error}"]))
            targets = replace(targets, status=error.status, message=message)
    return replace(targets, networks=networks)


def zone_study(study: Study, zone: str) -> Study:
    """One zone's streams as a study, with the utilities, costs and synthesis rules that concern it."""
    rows = tuple(row for row in study.streams if row.zone == zone)
    if not rows:
        raise InputError(f"{study.name}: no stream is in the zone {zone!r}")
    rules = study.synthesis
    if rules:
        known = {row.name for row in rows} | {row.name for row in study.utilities}
        kept = {
            key: tuple(local for pair in getattr(rules, key) if set(local := _local(pair, zone)) <= known)
            for key in ("forbidden", "required")
        }
        rules = rules.model_copy(update=kept)
    shared = {key: getattr(study, key) for key in ("dt_min", "ambient", "utilities", "costs")}
    return Study(name=f"{study.name}, zone {zone}", streams=rows, synthesis=rules, **shared)


def _local(pair: tuple[str, str], zone: str) -> tuple[str, ...]:
    """A name that several zones use is `zone/name` on the site, and plain within its zone."""
    return tuple(name.removeprefix(f"{zone}/") for name in pair)


def _check_rules(study: Study, zones: list[str]) -> None:
    """A rule that no zone takes up would be dropped in silence."""
    if study.synthesis is None:
        return
    names = {row.name for row in (*study.streams, *study.utilities)} | {s.name for s in study.process_streams}
    for name in {name for pair in study.synthesis.forbidden for name in pair} - names:
        raise InputError(f"{study.name}: synthesis.forbidden: {name} is no stream or utility")
    for pair in study.synthesis.required:
        rules = ((zone, zone_study(study, zone).synthesis) for zone in zones)
        if not any(own and _local(pair, zone) in own.required for zone, own in rules):
            raise InputError(f"{study.name}: synthesis.required: no zone holds both {pair[0]} and {pair[1]}")


def _dt_cont(study: Study, section: Site) -> float:
    if section.dt_cont is not None:
        return section.dt_cont
    if study.dt_min is not None:
        return study.dt_min / 2
    return statistics.median(part.dt_cont for stream in study.process_streams for part in stream.segments)


def _check_costing_data(study: Study) -> None:
    for kind in {"hot", "cold"} - {utility.kind for utility in study.utilities}:
        raise InputError(f"{study.name}: site.economics needs a {kind} utility with a price")
    for row in (*study.streams, *study.utilities):
        if row.h is None:
            raise InputError(f"{study.name}: site.economics needs areas, but {row.name} has no h")
