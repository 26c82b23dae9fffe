"""Checks that the names in a site's spec fit together."""

from collections import Counter

from simulators.specs import GeneratorSpec, SiteSpec, meter_name


def check_site_names(spec: SiteSpec) -> None:
    chargers = [charger.id for charger in spec.chargers]
    if len(set(chargers)) < len(chargers):
        raise ValueError("two chargers have the same id")
    names = [asset.id for asset in (*spec.all_batteries, *spec.all_generators)]
    for name, count in Counter([*names, *map(meter_name, spec.meters)]).items():
        if count > 1:
            raise ValueError(f"two devices have the id {name!r}")
    for name, count in Counter(name for each in spec.hybrids for name in each.parts).items():
        if count > 1:
            raise ValueError(f"{name!r} is named twice as a part of a hybrid")
    kinds = {name: type(each) for name, each in spec.devices.items()}
    kinds |= {each.id: GeneratorSpec for each in spec.all_generators}
    for parts in (each.parts for each in spec.hybrids):
        if not 0 < len(parts) == len({kinds[name] for name in parts if name in kinds}):
            raise ValueError(f"{parts} must name up to one battery, generator and meter here")
