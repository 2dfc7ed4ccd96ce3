"""What `dcbf doctor` makes of the drones' radios. A filter streams to each, which one radio can do for only a few."""

from collections.abc import Iterator, Mapping

from dcbf_ros.nodes.fleet.findings import Finding

#: Crazyswarm's manual has validated streaming for no more than 7 drones on 3 radios.
MOST_PER_RADIO = 3


def judge_radios(uris: Mapping[str, str]) -> Iterator[Finding]:
    """`uris` are the server's, by drone, such as radio://0/80/2M/E7E7E7E7E7."""
    radios: dict[str, list[str]] = {}
    for name, uri in uris.items():
        if uri.startswith("radio://") and len(parts := uri.split("/")) > 3:
            # With a star the server picks a radio, and drones on one channel share it.
            radio = f"channel {parts[3]}" if parts[2] == "*" else f"Crazyradio {parts[2]}"
            radios.setdefault(radio, []).append(name)
    for radio, names in radios.items():
        text = f"{radio} streams to {', '.join(names)}"
        if len(names) > MOST_PER_RADIO:
            fix = "add radios, each on a channel of its own, or watch the server's warnings of latency"
            yield Finding("warning", "fleet", "radio", f"{text}, and only {MOST_PER_RADIO} are known to work: {fix}")
        else:
            yield Finding("ok", "fleet", "radio", text)
