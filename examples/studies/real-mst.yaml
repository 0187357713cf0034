# eegarena study examples/studies/real-mst.yaml --out real-mst --var data=FOLDER
name: MST at small size on EEGMAT
description: >
  Rest against arithmetic. Every subject is tested once, in one of three folds. A fold's validation subjects are
  tested in another, so nothing was tuned: they only choose each training's epoch. MST also sees the five windows
  on each side, which the linear models do not.

variables:
  data: data   # holds eegmat/, as PhysioNet distributes it

models:
  - de-linear
  - tangent-space
  - {name: mst, baseline: mst, options: {size: small}}

tasks:
  - {name: EEGMAT, task: eegmat, root: $data/eegmat}

seeds: 3
set:
  split: k-fold
  folds: 3
  recipe.context: 5
  head: own
  epochs: 30
  batch_size: 32
  learning_rate: 0.001
  warm_up: 0.02
  clip: 1

tables:
  - title: Held-out subjects, with the spread over folds
    columns: [task, metric]
    metrics: [score, seconds]
    spread: folds
  - title: Balanced accuracy, with the spread over seeds
  - title: Balanced accuracy, with the spread over subjects
    spread: subjects
