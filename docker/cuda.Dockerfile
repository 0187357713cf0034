# The image in which submissions run with GPUs. torch's wheels bring the CUDA libraries, and the NVIDIA
# Container Toolkit mounts the host's driver in. BASE needs python3 (3.11 or later) and pip.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# An index of builds for the CUDA version that the host's driver supports, if not torch's default.
ARG TORCH_INDEX=
COPY docker /docker
RUN sh /docker/stage.sh -r /docker/runtime-requirements.txt -r /docker/torch-requirements.txt \
      ${TORCH_INDEX:+--extra-index-url "$TORCH_INDEX"}

FROM ${BASE}
COPY --from=build /staged /
RUN python3 -B -c "import sys, torch, braindecode; sys.exit(None if torch.version.cuda else 'This torch has no CUDA.')"
# A run sees only the GPUs that its worker asks the engine for, even if BASE says "all".
ENV NVIDIA_VISIBLE_DEVICES=void NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 65534:65534
