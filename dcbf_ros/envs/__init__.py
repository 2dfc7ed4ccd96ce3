"""Reinforcement learning on the simulator's fleets, behind the shield or without it. It needs the extra `envs`."""

try:
    from dcbf_ros.envs.parallel import parallel_env
except ModuleNotFoundError as error:
    if error.name not in ("gymnasium", "pettingzoo"):
        raise
    advice = f'{error.name} is not installed. In the checkout, run: pip install ".[envs]"'
    raise ModuleNotFoundError(advice, name=error.name) from None

__all__ = ["parallel_env"]
