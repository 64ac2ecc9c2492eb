# docs/guides/models.md shows how to train with this, and how to score the result.
default:
  policy: MlpPolicy
  n_timesteps: 300000
  n_envs: 32
  n_steps: 96
  batch_size: 1024
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.9
  ent_coef: 0.02
  learning_rate: lin_0.006
  # Clipping rewards would change the optimal policy.
  normalize: "{'norm_obs': True, 'norm_reward': True, 'clip_reward': 1e9}"
