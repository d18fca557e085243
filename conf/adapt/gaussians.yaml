# What `train --init` does with a Gaussian model: move the means as far as the new speech warrants.
stages:
  - {kind: gaussians, name: adapted, prior_frames: 15, iterations: 4}
