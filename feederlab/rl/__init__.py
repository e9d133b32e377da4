"""Environments for reinforcement learning, on a `Simulation`. They need the extra `rl`."""

try:
    import gymnasium

    from feederlab.rl.homes import HomesEnv, own_costs
    from feederlab.rl.manager import ManagerEnv, flatness
except ModuleNotFoundError as error:
    message = f"feederlab.rl needs {error.name}. Install feederlab with the extra rl."
    raise ModuleNotFoundError(message, name=error.name) from error

__all__ = ["HomesEnv", "ManagerEnv", "flatness", "own_costs"]

gymnasium.register("feederlab/Manager-v0", "feederlab.rl:ManagerEnv")
