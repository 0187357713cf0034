# eegarena study examples/studies/real-oddball.yaml --out real-oddball --var data=FOLDER
name: The oddball models on six Muse runs
description: >
  One subject and four channels; each run is tested in turn. Every run validates one fold and tests another, so
  nothing was tuned: the settings are the paper's and the baselines' defaults.

variables:
  data: data   # holds muse-p300/

models:
  - xdawn-lda
  - {name: xdawn-lda without shrinkage, baseline: xdawn-lda, options: {shrinkage: false}}
  - xdawn-ensemble
  - xdawn-hmm-ensemble
  - eegnet
  - {name: shallow, baseline: shallow}
  - {name: deep, baseline: deep}

tasks:
  - {name: Muse, task: oddball, root: $data/muse-p300}

seeds: 1
set: {split: by-run, head: own, optimiser: adam, learning_rate: 0.001, weight_decay: 0, schedule: constant, epochs: 30}

tables:
  - title: Held-out runs, with the spread over them
    columns: [task, metric]
    metrics: [score, recall.target, precision.target, seconds]
    spread: folds
