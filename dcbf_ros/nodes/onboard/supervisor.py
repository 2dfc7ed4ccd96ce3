"""What a Crazyflie's supervisor says of it, in the bits of its status's `supervisor_info`."""

CAN_BE_ARMED, ARMED, ARMS_ITSELF, CAN_FLY = 1, 2, 4, 8
_FAULTS = {
    64: "is locked, as after an emergency stop: restart it",
    32: "has tumbled: set it upright",
    128: "has crashed: recover or restart it",
    2048: "has a faulty deck",
}


def fault(bits: int | None) -> str:
    """Why no arming would let it fly, or "". `bits` is None while no status has come."""
    return next((f"the drone {text}" for bit, text in _FAULTS.items() if (bits or 0) & bit), "")


def needs_arming(bits: int | None) -> bool:
    """A status is up to a second old, so one that says armed may be from before the drone disarmed itself."""
    return bits is not None and not (bits & ARMS_ITSELF and bits & ARMED)


def unready(bits: int | None) -> str:
    """Why it cannot fly now, or "" if it can, or has not said."""
    if bits is None or bits & CAN_FLY:
        return ""
    if bits & (ARMED | CAN_BE_ARMED):
        return fault(bits) or ("the drone is armed but not ready" if bits & ARMED else "the drone did not arm")
    return fault(bits) or "the drone cannot be armed: its preflight checks have not passed"
