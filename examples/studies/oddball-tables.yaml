# eegarena study examples/studies/oddball-tables.yaml --out oddball-study --var data=FOLDER --gpus 1 --timeout 86400
#
# Tables 1 to 3 of "Classification of EEG Oddball Signals" (Pham Quan et al. 2025). They need its 42 subjects, and have
# not been reproduced. This study departs from it: checkpoints are chosen on validation subjects, classes weigh the same, and
# the score is balanced accuracy. docs/models/oddball.md lists the rest.
name: The oddball paper's tables

variables:
  data: data   # holds oddball/
  size: full

models:
  - {name: LDA, baseline: xdawn-lda, options: {shrinkage: false}, grid: {hmm: [none, likelihoods]}}
  - {name: LogR, baseline: xdawn-logistic, grid: {hmm: [none, likelihoods]}}
  - {name: SVM, baseline: xdawn-svm, grid: {hmm: [none, likelihoods]}}
  - {name: Ensemble, baseline: xdawn-ensemble, options: {shrinkage: false}, grid: {hmm: [none, likelihoods]}}

  - {name: Logistic regression, baseline: xdawn-logistic, options: {features: amplitude, to_s: 0.35}, grid: {hmm: [none, states]}}
  - {name: Random forest, baseline: xdawn-forest, options: {features: amplitude, to_s: 0.35}, grid: {hmm: [none, states]}}
  - {name: SVM (RBF), baseline: xdawn-svm, options: {features: amplitude, to_s: 0.35}, grid: {hmm: [none, states]}}
  - {name: Gradient boosting, baseline: xdawn-boosting, options: {features: amplitude, to_s: 0.35}, grid: {hmm: [none, states]}}
  - {name: XGBoost, baseline: xdawn-xgboost, options: {features: amplitude, to_s: 0.35}, grid: {hmm: [none, states]}}
  - name: Linear discriminant
    baseline: xdawn-lda
    options: {features: amplitude, to_s: 0.35, shrinkage: false}
    grid: {hmm: [none, states]}

  - {name: EEGNet, baseline: eegnet, options: {size: $size}}
  - {name: ShallowConvNet, baseline: shallow, options: {size: $size}}
  - {name: DeepConvNet, baseline: deep, options: {size: $size}}

tasks:
  - {name: Oddball, task: oddball, root: $data/oddball}

parts:
  - name: Table 1
    description: Within each subject, in five blocks of time. The paper shuffles trials, and shows five subjects.
    models: [LDA, LogR, SVM, Ensemble]
    set: {split: by-block, folds: 5}
    tables:
      - {title: Each subject, rows: subject, columns: [model, hmm], best: row, spread: none}
      - {title: All subjects, rows: task, columns: [model, hmm], best: row, spread: subjects}

  - name: Table 2
    description: Across subjects, on mean amplitudes. A seeded fifth of the subjects is tested; the paper tests the last six.
    models: [Logistic regression, Random forest, SVM (RBF), Gradient boosting, XGBoost, Linear discriminant]
    set: {split: fixed}
    tables:
      - title: Amplitudes, without and with HMM features
        columns: [hmm, metric]
        metrics: [score, accuracy, precision.target, recall.target, f1.target]
        spread: none

  - name: Table 3
    description: The networks, on the subjects of Table 2. A cell's log.txt names the step that each seed kept.
    models: [EEGNet, ShallowConvNet, DeepConvNet]
    set: {split: fixed, head: own, optimiser: adam, learning_rate: 0.001, weight_decay: 0, schedule: constant, epochs: 30}
    tables:
      - {title: Networks, columns: metric, metrics: [score, accuracy, seconds]}
