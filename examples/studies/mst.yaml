# eegarena study examples/studies/mst.yaml --out mst-study --var data=FOLDER --gpus 1 --timeout 86400
name: The Morlet Spectral Transformer, tables 1 and 2
description: >
  The layout and settings of "Dive into Waves: Morlet Spectral Transformer for Cross-Subject Emotion Decoding from
  EEG". The rows of CSBrain and TFM-Tokenizer are absent, as no library has them: add each as an encoder with `path`.
  The paper fine-tunes each foundation model by its authors' recipe; here all share MST's, so `set` your own.
  It reports 6 hours of one GPU for each of MST's folds, and table 1 has 66 folds a model.

variables:
  data: data   # holds seed/, seed-iv/, seed-v/ and seed-vii/
  size: full
  labram: weights/labram.safetensors   # the released checkpoints, which you bring
  eegpt: weights/eegpt.safetensors
  cbramod: weights/cbramod.safetensors
  biot: weights/biot.safetensors

models:
  - {name: LaBraM, baseline: labram, options: {size: $size, gain: 0.01, checkpoint: $labram}, set: {head: average}}
  - {name: EEGPT, baseline: eegpt, options: {size: $size, checkpoint: $eegpt}, set: {head: average}}
  - {name: CBraMod, baseline: cbramod, options: {size: $size, checkpoint: $cbramod}, set: {head: average}}
  - {name: BIOT, baseline: biot, options: {size: $size, checkpoint: $biot}, set: {head: average}}
  - {name: LaBraM (scratch), baseline: labram, options: {size: $size, gain: 0.01}, set: {head: average}}
  - {name: EEGPT (scratch), baseline: eegpt, options: {size: $size}, set: {head: average}}
  - {name: CBraMod (scratch), baseline: cbramod, options: {size: $size}, set: {head: average}}
  - {name: BIOT (scratch), baseline: biot, options: {size: $size}, set: {head: average}}
  - {name: MST, baseline: mst, options: {size: $size}}
  - {name: STFT front end, baseline: mst, options: {size: $size, front_end: stft}}
  - {name: No baseline removal, baseline: mst, options: {size: $size, baseline_removal: false}}
  - {name: One spatial projection, baseline: mst, options: {size: $size, frequency_projection: false}}
  - {name: No augmentation, baseline: mst, options: {size: $size, augmentation: false}}
  - {name: No phase noise, baseline: mst, options: {size: $size, phase_noise: false}}
  - {name: No band noise, baseline: mst, options: {size: $size, band_noise: false}}
  - {name: No channel dropout, baseline: mst, options: {size: $size, channel_dropout: false}}
  - {name: No time roll, baseline: mst, options: {size: $size, time_roll: false}}

tasks:
  - {name: SEED, task: seed, root: $data/seed}
  - {name: SEED-IV, task: seed-iv, root: $data/seed-iv}
  - {name: SEED-V, task: seed-v, root: $data/seed-v}
  - {name: SEED-VII, task: seed-vii, root: $data/seed-vii}

seeds: 1
set:
  head: own
  learning_rate: 0.0002
  weight_decay: 0.05
  steps: 50000
  warm_up: 0.02
  clip: 1
  batch_size: 128
  class_weights: equal

parts:
  - name: Table 1
    description: Each subject is left out in turn.
    models:
      [LaBraM, EEGPT, CBraMod, BIOT, LaBraM (scratch), EEGPT (scratch), CBraMod (scratch), BIOT (scratch), MST]
    set: {split: leave-one-subject-out}
    tables:
      - {title: Accuracy, metrics: accuracy, spread: folds, percent: true}
      - title: Cohen's kappa and weighted F1 (the paper's table 4)
        columns: [task, metric]
        metrics: [cohen_kappa, weighted_f1]
        spread: folds
        percent: true
  - name: Table 2
    description: >
      The paper trains once, and tests on subject 9. A fixed split tests a fifth of the subjects, and with this seed
      subject 9 is one of the three.
    models:
      - MST
      - STFT front end
      - No baseline removal
      - One spatial projection
      - No augmentation
      - No phase noise
      - No band noise
      - No channel dropout
      - No time roll
    tasks: SEED
    set: {split: fixed, split_seed: 5}
    tables:
      - title: Ablations
        columns: metric
        metrics: [accuracy, cohen_kappa, weighted_f1]
        spread: none
        percent: true
      - {title: Balanced accuracy of each test subject, columns: subject, percent: true}
