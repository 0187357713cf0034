# eegarena study examples/studies/real-prism.yaml --out real-prism --var data=FOLDER
name: PRISM at small size on EEGMAT
description: >
  Rest against arithmetic, from scratch and after pretraining on PhysioNet's motor imagery recordings. Every subject
  is tested once, in one of three folds. Two rates and two heads were tried from scratch on validation subjects,
  who are tested in another fold. They hardly differed, and the first setting tried was kept for both models.

variables:
  data: data   # holds eegmat/ and eegmmidb/, as PhysioNet distributes them
  steps: 2000
  batch: 32

checkpoints:
  physionet:
    command: >
      eegarena baselines pretrain $data/eegmmidb --size small --channels 10-20 --notch-hz 60 --window-s 4
      --steps $steps --batch-size $batch --resume --out $out

models:
  - de-linear
  - tangent-space
  - {name: prism from scratch, baseline: prism, options: {size: small}}
  - {name: prism pretrained, baseline: prism, options: {size: small, checkpoint: $physionet}}

tasks:
  - {name: EEGMAT, task: eegmat, root: $data/eegmat}

seeds: 3
set: {split: k-fold, folds: 3, head: average, epochs: 12, batch_size: 32, learning_rate: 0.001}

tables:
  - {title: "Held-out subjects, ± over folds", columns: [task, metric], metrics: [score, seconds], spread: folds}
  - {title: "Balanced accuracy, ± over seeds"}
  - {title: "Balanced accuracy, ± over subjects", spread: subjects}
