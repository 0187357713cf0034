# eegarena study examples/studies/protocols.yaml --out protocols-study --var data=FOLDER
name: Two small encoders under three protocols
description: >
  Does the order of two models survive a change of protocol? Both encoders are trained from scratch, and every
  subject is tested once, in one of three folds.

variables:
  data: data   # holds eegmat/ and eegmmidb/, as PhysioNet distributes them

models: [conv-encoder, patch-encoder]

tasks:
  - {name: EEGMAT, task: eegmat, root: $data/eegmat}
  - {name: PhysioNet left/right, task: physionet-lr, root: $data/eegmmidb}

protocols: [strict, eeg-bench, eeg-fm-bench]
seeds: 3
set:
  split: k-fold
  folds: 3
  # The presets' 0.0001 suits pretrained encoders.
  learning_rate: 0.001

tables:
  - title: Balanced accuracy on held-out subjects
    rows: model
    columns: [task, protocol]
  - title: The same, with the spread over subjects
    rows: model
    columns: [task, protocol]
    spread: subjects
