"""Gymnasium and Stable-Baselines3 environments. Make them with `gym.make` and `gym.make_vec`."""
