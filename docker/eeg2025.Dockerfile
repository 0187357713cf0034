# The image for entries written for the 2025 challenge, with or without GPUs.
# BASE needs python3 (3.11 to 3.13) and pip.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# An index of other builds of torch 2.8, such as the far smaller CPU-only ones.
ARG TORCH_INDEX=
COPY docker /docker
RUN sh /docker/stage.sh -r /docker/eeg2025-requirements.txt ${TORCH_INDEX:+--extra-index-url "$TORCH_INDEX"}

FROM ${BASE}
COPY --from=build /staged /
ENV NVIDIA_VISIBLE_DEVICES=void NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 65534:65534
