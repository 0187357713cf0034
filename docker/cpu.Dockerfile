# The image in which submissions run without a GPU. It holds nothing of EEG Arena: the worker mounts the runner in.
# BASE needs python3 (3.11 or later) and pip.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# TORCH=0 leaves out torch and braindecode. TORCH_INDEX is an index of CPU-only builds, which are far smaller.
ARG TORCH=1
ARG TORCH_INDEX=
COPY docker /docker
RUN case "$TORCH" in \
      0) torch= ;; \
      1) torch="-r /docker/torch-requirements.txt ${TORCH_INDEX:+--extra-index-url $TORCH_INDEX}" ;; \
      *) echo "TORCH must be 0 or 1, not $TORCH." >&2; exit 1 ;; \
    esac \
    && sh /docker/stage.sh -r /docker/runtime-requirements.txt $torch

FROM ${BASE}
COPY --from=build /staged /
USER 65534:65534
