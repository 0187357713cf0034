# eegarena study examples/studies/prism.yaml --out prism-study --var data=FOLDER --gpus 1
# Add --part "Table 2" for one table. See docs/models/prism.md for the limits that full size needs.
name: PRISM, tables 1 to 5
description: >
  The tables of Lahiri et al., "PRISM: Exploring Heterogeneous Pretrained EEG Foundation Model Transfer to Clinical
  Differential Diagnosis". The paper states no optimiser, rate or length of training, so those are this project's.

variables:
  data: data   # holds the folders named below, as they are distributed
  # The published checkpoints of Table 5, which you fetch yourself. With none, a model starts from scratch.
  labram: weights/labram.safetensors
  cbramod: weights/cbramod.safetensors
  reve: weights/reve.safetensors
  size: full
  steps: 100000
  batch: 256

# TUH is given on application. The South Asian recordings of D2 and the cohort of Table 4 are not public: without
# them, put another diverse corpus in clinical/, and your own cohort in epilepsy-mimickers/.
# Both pools hold PhysioNet's test subjects without their labels, as in the paper.
checkpoints:
  D1:
    command: >
      eegarena baselines pretrain $data/tuh $data/eegmmidb --channels 10-20
      --size $size --steps $steps --batch-size $batch --resume --out $out
  D2:
    command: >
      eegarena baselines pretrain $data/tuh $data/eegmmidb $data/clinical --channels 10-20
      --size $size --steps $steps --batch-size $batch --resume --out $out

models:
  - {name: PRISM D1, baseline: prism, options: {size: $size, checkpoint: $D1}}
  - {name: PRISM D2, baseline: prism, options: {size: $size, checkpoint: $D2}}
  - {name: LaBraM, baseline: labram, options: {size: $size, checkpoint: $labram}}
  - {name: CBraMod, baseline: cbramod, options: {size: $size, checkpoint: $cbramod}}
  - {name: REVE, baseline: reve, options: {size: $size, checkpoint: $reve}}

tasks:
  - {name: ADFTD, task: adftd-ad-ftd, root: $data/adftd}
  - {name: BCI-IV-2a, task: bci-iv-2a, root: $data/bci-iv-2a}
  - {name: HMC, task: hmc, root: $data/hmc}
  - {name: PhysioNet-MI, task: physionet-mi, root: $data/eegmmidb}
  - {name: Siena, task: siena, root: $data/siena}
  - {name: EEGMAT, task: eegmat, root: $data/eegmat}
  - {name: Epilepsy or mimicker, task: epilepsy-mimickers, root: $data/epilepsy-mimickers}

seeds: 3

parts:
  - name: Table 1
    models: [PRISM D1, PRISM D2]
    tasks: [ADFTD, BCI-IV-2a, HMC, PhysioNet-MI, Siena, EEGMAT]
    set: {head: mlp}
    factors: {adaptation: [probe, full]}
    tables: [{title: Pretraining population, rows: [adaptation, model], within: adaptation}]
  - name: Table 2
    models: PRISM D2
    tasks: [ADFTD, BCI-IV-2a, HMC, PhysioNet-MI, Siena, EEGMAT]
    set: {adaptation: full}
    factors: {head: [attention, average, mlp]}
    tables: [{title: Heads, rows: head}]
  - name: Table 3
    description: In the paper's words, the rows are LP, Full-Dual, Full-Single and Partial-Single.
    models: PRISM D2
    tasks: [ADFTD, BCI-IV-2a, HMC, PhysioNet-MI, Siena, EEGMAT]
    set: {head: mlp, layers: 1}
    factors: {adaptation: [probe, probe-then-full, full, last-layers]}
    tables: [{title: Adaptation, rows: adaptation}]
  - name: Table 4
    models: [PRISM D1, PRISM D2]
    tasks: Epilepsy or mimicker
    set: {head: mlp}
    factors: {adaptation: [full]}
    tables: [{title: Epilepsy against its mimickers, rows: adaptation, columns: model, best: row}]
  - name: Table 5
    description: The presets follow the paper's account of the two suites. They are not the suites' own code.
    models: [LaBraM, CBraMod, REVE, PRISM D2]
    tasks: [BCI-IV-2a, PhysioNet-MI]
    protocols: [eeg-bench, eeg-fm-bench]
    tables: [{title: Foundation models under two protocols, rows: model, columns: [task, protocol], digits: 2}]
