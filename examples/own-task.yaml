# An organiser's own task: see docs/own-task.md. To try it on simulated recordings:
#   eegarena data simulate epilepsy-mimickers ward
#   eegarena data prepare ward --task-file examples/own-task.yaml --out ward-release
name: ward-eeg
title: Epilepsy on the ward
classes:
  epilepsy: [epilepsy, focal, generalised]
  other: [mimicker, PNES, syncope]
window_s: 5

recordings: "{subject}.edf"
labels:
  per: subject
  table: labels.csv
  label: Diagnosis
  ignore: [uncertain]

recipe:
  name: prism
  band_hz: [0.5, 45]
  sfreq: 100

split:
  kind: k-fold
  folds: 4
